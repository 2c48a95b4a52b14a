{# USES_VARIABLES { _step, _period, _phase, _synaptic_post, _scaled, _mean, _lowest, _highest, _end } #}
{% extends 'common_group.cpp' %}

{% block maincode %}
    if ({{_step}} % int64_t(_period) == int64_t(_phase))
    {
        const size_t _vectorisation_idx = -1;  // kept.py puts its lines here
        // Runs of synapses onto consecutive targets, whose loops vectorise. Synapses are only ever
        // appended. Where the runs are short, each synapse is looked up instead.
        static std::vector<size_t> $starts;
        const size_t $n = {{_dynamic__scaled}}.size();
        if ($starts.empty() || $starts.back() != $n)
        {
            $starts.clear();
            for (size_t $k = 0; $k < $n && $starts.size() <= $n / 16; $k++)
                if ($k == 0 || {{_synaptic_post}}[$k] != {{_synaptic_post}}[$k - 1] + 1) $starts.push_back($k);
            if ($starts.size() > $n / 16) $starts.clear();
            $starts.push_back($n);
        }
        {% macro for_each_synapse() %}
            for (size_t $k = 0; $bounds == 1 && $k < $n; $k++)
            {
                const size_t $j = {{_synaptic_post}}[$k];
                {{caller()}}
            }
            for (size_t $run = 0; $run + 1 < $bounds; $run++)
            {
                const int64_t $first = $starts[$run], $shift = {{_synaptic_post}}[$first] - $first;
                const int64_t $beyond = std::min<int64_t>($starts[$run + 1], $end - $shift);
                for (int64_t $k = std::max($first, $begin - $shift); $k < $beyond; $k++)
                {
                    const size_t $j = $k + $shift;
                    {{caller()}}
                }
            }
        {% endmacro %}
        const size_t $bounds = $starts.size();
        std::vector<double> $factors(_end, 0.);
        std::vector<int32_t> $counts(_end, 0);
        double* const $factor = $factors.data();
        int32_t* const $count = $counts.data();
        const auto $rescale = [=](const int $begin, const int $end, int)
        {
            {% call for_each_synapse() %}
                $factor[$j] += {{_scaled}}[$k];
                $count[$j]++;
            {% endcall %}
            for (int $j = $begin; $j < $end; $j++)
                $factor[$j] = $factor[$j] == 0 || _mean * $factor[$j] < 0 ? 1 : _mean * $count[$j] / $factor[$j];
            {% call for_each_synapse() %}
                const double $old = {{_scaled}}[$k], $value = $old * $factor[$j];
                const double $new = $value < _lowest ? _lowest : $value > _highest ? _highest : $value;
                {{_scaled}}[$k] = ($old < _lowest) | ($old > _highest) ? $old : $new;
            {% endcall %}
        };
        {% if tuned is defined %}
        // Each range of targets looks at every run, so only long runs are shared among threads.
        if ($bounds > 1 && $bounds < $n / 1024) brianstdp::in_parts(_end, 1, $rescale);
        else
        {% endif %}
        $rescale(0, _end, 0);
    }
{% endblock %}

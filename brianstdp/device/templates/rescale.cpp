{# USES_VARIABLES { _step, _period, _phase, _synaptic_post, _scaled, _mean, _lowest, _highest, _end } #}
{% extends 'common_group.cpp' %}

{% block maincode %}
    if ({{_step}} % int64_t(_period) == int64_t(_phase))
    {
        const size_t _n = {{_dynamic__scaled}}.size();
        std::vector<double> _factor(_end, 0.);
        std::vector<int32_t> _count(_end, 0);
        for (size_t _k = 0; _k < _n; _k++)
        {
            _factor[{{_synaptic_post}}[_k]] += {{_scaled}}[_k];
            _count[{{_synaptic_post}}[_k]]++;
        }
        for (size_t _j = 0; _j < _factor.size(); _j++)
            _factor[_j] = _factor[_j] == 0 || _mean * _factor[_j] < 0
                ? 1 : _mean * _count[_j] / _factor[_j];
        for (size_t _k = 0; _k < _n; _k++)
        {
            const double _old = {{_scaled}}[_k], _value = _old * _factor[{{_synaptic_post}}[_k]];
            const double _new = _value < _lowest ? _lowest : _value > _highest ? _highest : _value;
            {{_scaled}}[_k] = _old < _lowest || _old > _highest ? _old : _new;
        }
    }
{% endblock %}

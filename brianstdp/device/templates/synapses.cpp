{# USES_VARIABLES { _synaptic_pre, _synaptic_post } #}
{% extends 'stock/synapses.cpp' %}

{% block before_code %}
    {% set walk = tuned.walk(pathway) %}
    brianstdp::pathway<&brian::{{pathway.name}}>().prepare(
        {{walk.description}},
        {{get_array_name(pathway.source.variables[pathway.eventspace_name], access_data=False)}},
        {{get_array_name(pathway.variables['delay'], access_data=False)}},
        {{get_array_name(pathway.variables['_source_dt'], access_data=False)}}[0],
        {{get_array_name(pathway.synapse_sources, access_data=False)}},
        {{get_array_name(pathway.synapse_targets, access_data=False)}});
{% endblock %}

{% block maincode %}
    {% set walk = tuned.walk(pathway) %}
    {% set space = pathway.source.variables[pathway.eventspace_name] %}
    {% set fired = get_array_name(space, access_data=False) %}
    {% set state = 'brianstdp::pathway<&brian::' + pathway.name + '>()' %}
    {% set scalar_part %}
    const size_t _vectorisation_idx = -1;
    {{tuned.scalar_code()|autoindent}}
    {% endset %}
    {# As in Brian2, a user's function of shared values is called in quiet steps too. #}
    {% if walk.calls_user_code %}
    {{scalar_part}}
    {% endif %}
    if ({{state}}.advance({{fired}}, {{fired}}[{{space.size - 1}}]){% for condition in walk.conditions %} && {{condition}}{% endfor %})
    {
        {% if not walk.calls_user_code %}
        {{scalar_part}}
        {% endif %}
        {{state}}.deliver([=](const brianstdp::Pathway& $path, const brianstdp::Pathway::Part& $part) _BRIANSTDP_INLINE
        {
            for (const auto $event : $part.events[$path.now])
            {
                const size_t _idx = $event.synapse, _vectorisation_idx = _idx;
                const int32_t $source = {{get_array_name(pathway.synapse_sources)}}[_idx], $target = $event.target;
                {{walk.loop.code|autoindent}}
            }
            const int32_t* const $spikes = $path.arriving($part).data();
            const int $n_spikes = $path.arriving($part).size();
            const int32_t $first_source = $path.first_source, $n_sources = $path.n_sources;
            const int32_t $first_target = $path.first_target, $n_targets = $path.n_targets;
            const int32_t $lowest = $part.begin, $beyond = $part.end;
            if ($path.layout == $path.ROWS)
            {
                for (int $s = 0; $s < $n_spikes; $s++)
                {
                    const int32_t $source = $first_source + $spikes[$s];
                    const size_t $row = size_t($spikes[$s]) * $n_targets - $first_target;
                    {% macro along_row(first, beyond, code) %}
                    {{'_BRIANSTDP_INDEPENDENT' if walk.separable}}
                    for (int32_t $target = {{first}}; $target < {{beyond}}; $target++)
                    {
                        const size_t _idx = $row + $target, _vectorisation_idx = _idx;
                        {{code|autoindent}}
                    }
                    {% endmacro %}
                    {% if walk.last_update %}
                    // Most synapses of sparse inputs were last updated together, and decay alike.
                    for (int32_t $first = $lowest, $next; $first < $beyond; $first = $next)
                    {
                        const double* const $times = {{walk.last_update}} + ($row + $first);
                        const double $same = *$times;
                        const brianstdp::Streak $streak = brianstdp::streak($times, $beyond - $first);
                        $next = $first + $streak.length;
                        if ($streak.equal)
                        {
                            {{along_row('$first', '$next', walk.decaying_alike)}}
                        }
                        else
                        {
                            {{along_row('$first', '$next', walk.loop.code)}}
                        }
                    }
                    {% else %}
                    {{along_row('$lowest', '$beyond', walk.loop.code)}}
                    {% endif %}
                }
            }
            {% if walk.repeated %}
            else if ($path.counted())
            {
                const uint8_t* const $counts = $part.times.data() - $lowest;
                _BRIANSTDP_INDEPENDENT
                for (int32_t $target = $lowest; $target < $beyond; $target++)
                {
                    const int32_t $times = $counts[$target];
                    {{walk.repeated|autoindent}}
                }
            }
            {% endif %}
            {% if walk.columns %}
            else if ($path.layout == $path.COLUMNS)
            {
                // Target by target, so that all accesses of the inner loop fall in one row.
                for (int32_t $target = $lowest, $next; $target < $beyond; $target = $next)
                {
                    $next = $target + 1;
                    {% for array in walk.idle_targets %}
                    if ({{array}}[$target] == 0) continue;
                    while ($next < $beyond && {{array}}[$next] == 0) $next++;
                    {% endfor %}
                    const size_t $ahead = $next < $beyond ? size_t($next - $target) * $n_sources : 0;
                    for (int $s = 0; $s < $n_spikes; $s++)
                    {
                        const int32_t $source = $first_source + $spikes[$s];
                        const size_t _idx = size_t($target - $first_target) * $n_sources + $spikes[$s], _vectorisation_idx = _idx;
                        {% for array in walk.synaptic_arrays %}
                        __builtin_prefetch({{array}} + _idx + $ahead);
                        {% endfor %}
                        {{walk.loop.code|autoindent}}
                    }
                }
            }
            {% endif %}
            else
            {
                const int32_t* const $synapses = $part.synapses.data();
                const auto* const $targets = $part.{{'near' if walk.near else 'far'}}_targets.data();
                for (int $s = 0; $s < $n_spikes; $s++)
                {
                    const int32_t $source = $first_source + $spikes[$s];
                    const int $begin = $part.first[$spikes[$s]], $end = $part.first[$spikes[$s] + 1];
                    {{walk.sparse_loop|autoindent}}
                }
            }
        });
    }
{% endblock %}

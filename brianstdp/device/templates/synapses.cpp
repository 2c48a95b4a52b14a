{# USES_VARIABLES { _synaptic_pre } #}
{% extends 'stock/synapses.cpp' %}

{% block maincode %}
    {% set sources = get_array_name(pathway.synapse_sources) %}
    {% set targets = get_array_name(pathway.synapse_targets) %}
    {% set target_index = '_postsynaptic_idx' if pathway.prepost == 'pre' else '_presynaptic_idx' %}
    {# Both ends of a synapse are known from the layout, which saves loading them. #}
    {% set code = (vector_code | join('\n')).replace(sources + '[_idx]', '_source').replace(targets + '[_idx]', '_target') %}
    {% set idle_if_zero = pathway._idle_if_zero | default([]) %}
    brianstdp::Pathway& _path = brianstdp::pathway<&brian::{{pathway.name}}>();
    if (_path.queued)
    {
        {{super()}}
    }
    else if (!_path.spikes.empty()
             {% for name in idle_if_zero if variables[name].scalar %}
             && {{get_array_name(variables[name])}}[0] != 0
             {% endfor %}
             {% if pathway._idle_if_lone | default([]) %}
             && 0{% for space in pathway._idle_if_lone %} + {{get_array_name(space, access_data=False)}}[{{space.size - 1}}]{% endfor %} > 1
             {% endif %}
    )
    {
        const size_t _vectorisation_idx = -1;
        {{scalar_code|autoindent}}
        const int32_t* const _spikes = _path.spikes.data();
        const int _n_spikes = _path.spikes.size();
        const int32_t _first_source = _path.first_source, _n_sources = _path.n_sources;
        const int32_t _first_target = _path.first_target, _n_targets = _path.n_targets;

        if (_path.layout == _path.ROWS)
        {
            for (int _s = 0; _s < _n_spikes; _s++)
            {
                const int32_t _source = _first_source + _spikes[_s];
                const size_t _row = size_t(_spikes[_s]) * _n_targets;
                {{independent(code, ['_idx', target_index])}}
                for (int32_t _k = 0; _k < _n_targets; _k++)
                {
                    const int32_t _target = _first_target + _k;
                    const size_t _idx = _row + _k, _vectorisation_idx = _idx;
                    {{code|autoindent}}
                }
            }
        }
        {% if independent(code, ['_idx']) %}
        else if (_path.layout == _path.COLUMNS)
        {
            // Target by target, so that all accesses of the inner loop fall in one row.
            for (int32_t _k = 0; _k < _n_targets; _k++)
            {
                const int32_t _target = _first_target + _k;
                size_t _ahead = _k + 1 < _n_targets ? _n_sources : 0;
                {% for name in idle_if_zero if variable_indices[name] == target_index %}
                if ({{get_array_name(variables[name])}}[_target] == 0) continue;
                if (_ahead && {{get_array_name(variables[name])}}[_target + 1] == 0) _ahead = 0;
                {% endfor %}
                for (int _s = 0; _s < _n_spikes; _s++)
                {
                    const int32_t _source = _first_source + _spikes[_s];
                    const size_t _idx = size_t(_k) * _n_sources + _spikes[_s], _vectorisation_idx = _idx;
                    {% for name, var in variables | dictsort if variable_indices[name] == '_idx' and var.dynamic | default(false) and var.ndim == 1 and get_array_name(var) + '[_idx]' in code %}
                    __builtin_prefetch({{get_array_name(var)}} + _idx + _ahead);
                    {% endfor %}
                    {{code|autoindent}}
                }
            }
        }
        {% endif %}
        else
        {
            _path.index_by_source({{get_array_name(pathway.synapse_sources, access_data=False)}},
                                  {{get_array_name(pathway.synapse_targets, access_data=False)}});
            const int32_t* const _synapses = _path.synapses.data();
            {% for stored in ('near_targets', 'far_targets') %}
            if (!_path.{{stored}}.empty())
            {
                const auto* const _targets = _path.{{stored}}.data();
                for (int _s = 0; _s < _n_spikes; _s++) _path.prefetch(_targets, _spikes[_s]);
                for (int _s = 0; _s < _n_spikes; _s++)
                {
                    const int32_t _source = _first_source + _spikes[_s];
                    const int32_t _end = _path.first[_spikes[_s] + 1];
                    #pragma GCC unroll 4
                    for (int32_t _k = _path.first[_spikes[_s]]; _k < _end; _k++)
                    {
                        const int32_t _target = _targets[_k];
                        const size_t _idx = _synapses[_k], _vectorisation_idx = _idx;
                        {{code|autoindent}}
                    }
                }
            }
            {% endfor %}
        }
    }
{% endblock %}

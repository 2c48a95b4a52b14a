{# USES_VARIABLES { N } #}
{% extends 'stock/threshold.cpp' %}

{# conditions.py splits the condition into the blocks "first", "rest" and "chance". #}
{% block maincode %}
    {% if vector_code is not mapping %}
    {{super()}}
    {% else %}
    {% set events = get_array_name(eventspace_variable) %}
    {% set state = 'brianstdp::threshold<&brian::' + get_array_name(eventspace_variable, access_data=False) + '>()' %}
    {% set first = tuned.loop('first') %}
    {% set rest = tuned.loop('rest') if 'rest' in vector_code else none %}
    {% set chance = tuned.loop('chance') if 'chance' in vector_code else none %}
    {% set steady = tuned.is_steady() %}
    {% set size = variables['N'].get_value() %}
    {% set filter_rest %}
        {% if rest %}
        {
            {{tuned.scalar_code('rest')|autoindent}}
            const int $begin = 0, $end = $count;
            $count = 0;
            {{rest.over_list('const size_t _idx = $found[$place];', size, '$found[$count] = _idx; $count += bool(_cond);')|autoindent}}
        }
        {% endif %}
    {% endset %}
    const int _vectorisation_idx = -1;
    {% if chance and (chance.uniform or steady) %}
    int32_t* const $found = {{events}};
    {% if not chance.uniform %}
    if ({{tuned.stale(state, 'chance')}})
    {% endif %}
    {
        {{scalar_code['chance']|autoindent}}
        {% if chance.uniform %}
        {{chance.code|autoindent}}
        {{state}}.set(N, _chance);
        {% else %}
        double* const $chances = {{state}}.values(N);
        const int $begin = 0, $end = N;
        {{chance.over_range('$chances[_idx] = _chance;')|autoindent}}
        {{state}}.update();
        {% endif %}
    }
    int $count = {{state}}.draw($found);
    {{filter_rest}}
    {% else %}
    {% if steady and not (first.random or (rest and rest.random) or _uses_refractory) %}
    if ({{tuned.stale(state, *vector_code)}})
    {% endif %}
    {
        int $counts[brianstdp::STREAMS];
        int* const $count_of = $counts;
        {% set body %}
        int32_t* const $found = {{events}} + $begin;
        int $count = 0;
        {
            {{tuned.scalar_code('first')|autoindent}}
            {{first.collecting(size)|autoindent}}
        }
        {{filter_rest}}
        $count_of[$part] = $count;
        {% endset %}
        {{tuned.in_parts(variables['N'], 'N', first.cost, body)}}
        {{events}}[N] = brianstdp::parts_for(N, {{first.cost}}) == 1
            ? $counts[0] : brianstdp::join_parts({{events}}, N, {{first.cost}}, $counts);
    }
    const int $count = {{events}}[N];
    {% endif %}
    {{events}}[N] = $count;
    {% if size >= 512 %}
    brianstdp::announce({{events}}, $count);
    {% endif %}
    {% if _uses_refractory %}
    for (int $k = 0; $k < $count; $k++)
    {
        {{not_refractory}}[{{events}}[$k]] = false;
        {{lastspike}}[{{events}}[$k]] = {{t}};
    }
    {% endif %}
    {% endif %}
{% endblock %}

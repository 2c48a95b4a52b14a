{# USES_VARIABLES { N } #}
{% extends 'stock/reset.cpp' %}

{% block maincode %}
    {% set events = get_array_name(eventspace_variable) %}
    {% set loop = tuned.loop() %}
    {% if loop.independent() %}
    if (const int $count = {{events}}[N])
    {
        const size_t _vectorisation_idx = -1;
        {{tuned.scalar_code()|autoindent}}
        {% set body = loop.over_list('const size_t _idx = ' + events + '[$place];', variables['N'].get_value()) %}
        {{tuned.in_parts(variables['N'], '$count', loop.cost + 3, body, events)|autoindent}}
    }
    {% else %}
    {{super()}}
    {% endif %}
{% endblock %}

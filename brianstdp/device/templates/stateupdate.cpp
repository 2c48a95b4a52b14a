{# USES_VARIABLES { N } #}
{# ALLOWS_SCALAR_WRITE #}
{% extends 'stock/stateupdate.cpp' %}

{% block maincode %}
    {% set loop = tuned.state_update() %}
    {% if loop.independent() %}
    {% set size = constant_or_scalar('N', variables['N']) %}
    {% set steps = loop.linear_steps() %}
    const size_t _vectorisation_idx = -1;
    {{tuned.scalar_code()|autoindent}}
    {% if steps %}
    {{steps.put_off(size)|autoindent}}
    if (!$put_off)
    {% endif %}
    {{tuned.in_parts(variables['N'], size, loop.cost, loop.over_range())|autoindent}}
    {% else %}
    {{super()}}
    {% endif %}
{% endblock %}

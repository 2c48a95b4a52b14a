{# USES_VARIABLES { N } #}
{# ALLOWS_SCALAR_WRITE #}
{% extends 'stock/stateupdate.cpp' %}

{% block maincode %}
    {% set loop = tuned.state_update() %}
    {% if loop.independent() %}
    const size_t _vectorisation_idx = -1;
    {{tuned.scalar_code()|autoindent}}
    {{tuned.in_parts(variables['N'], constant_or_scalar('N', variables['N']), loop.cost, loop.over_range())|autoindent}}
    {% else %}
    {{super()}}
    {% endif %}
{% endblock %}

{# USES_VARIABLES { N } #}
{# ALLOWS_SCALAR_WRITE #}
{% extends 'stock/stateupdate.cpp' %}

{% block maincode %}
    {% set loop = Loop(as_allowed(owner, vector_code, scalar_code, variables), variables) %}
    {% if loop.independent() %}
    const size_t _vectorisation_idx = -1;
    {{kept_between_steps(scalar_code, variables)|autoindent}}
    {{in_parts(variables['N'], constant_or_scalar('N', variables['N']), loop.cost, loop.over_range())|autoindent}}
    {% else %}
    {{super()}}
    {% endif %}
{% endblock %}

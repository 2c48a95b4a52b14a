{# USES_VARIABLES { N, _step, _period, _phase } #}
{# ALLOWS_SCALAR_WRITE #}
{% extends 'stock/stateupdate.cpp' %}

{% block maincode %}
    if ({{_step}} % int64_t(_period) == int64_t(_phase))
    {
        {{super()}}
    }
{% endblock %}

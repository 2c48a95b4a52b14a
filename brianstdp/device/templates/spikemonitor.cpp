{# USES_VARIABLES { N, _clock_t, count, _source_start, _source_stop } #}
{# WRITES_TO_READ_ONLY_VARIABLES { N, count } #}
{% extends 'stock/spikemonitor.cpp' %}

{# Loop spares the reading of each neuron's i, which mostly misses the cache in a large group. #}
{% block maincode %}
{{Loop(super().splitlines(), variables).code}}
{% endblock %}

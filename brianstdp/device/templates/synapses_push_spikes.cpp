{# The pathway's own code object takes the spikes; see synapses.cpp. #}
{% extends 'common_group.cpp' %}

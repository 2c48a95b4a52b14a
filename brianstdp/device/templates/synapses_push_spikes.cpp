{# USES_VARIABLES { _n_sources, _n_targets, delay, _source_dt } #}
{% extends 'stock/synapses_push_spikes.cpp' %}

{% block before_code %}
    if (!brianstdp::pathway<&brian::{{owner.name}}>().prepare(
            {{get_array_name(variables['delay'], access_data=False)}},
            {{get_array_name(owner.synapse_sources, access_data=False)}},
            {{get_array_name(owner.synapse_targets, access_data=False)}}))
    {
        {{super()}}
    }
{% endblock %}

{% block maincode %}
    {% set _eventspace = get_array_name(eventspace_variable) %}
    brianstdp::Pathway& _path = brianstdp::pathway<&brian::{{owner.name}}>();
    if (_path.queued)
    {
        {{super()}}
    }
    else
        _path.push({{_eventspace}}, {{_eventspace}}[_num{{eventspace_variable.name}} - 1]);
{% endblock %}

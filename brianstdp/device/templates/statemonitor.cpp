{# USES_VARIABLES { t, _clock_t, _indices, N } #}
{# WRITES_TO_READ_ONLY_VARIABLES { t, N } #}
{% extends 'stock/statemonitor.cpp' %}

{# Python cannot check the indices of synapses that compiled code has yet to make. #}
{% block before_code %}
    {% set size = owner.source.variables['N'] %}
    for (size_t $k = 0; $k < _num_indices; $k++)
        brianstdp::checked({{_indices}}[$k],
            {% if size.constant and not size.array %}{{size.get_value()}}{% else %}{{get_array_name(size, access_data=False)}}[0]{% endif %},
            "{{owner.name}} cannot record from {{owner.source.name}}", false, results_dir);
{% endblock %}

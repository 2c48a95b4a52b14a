{# USES_VARIABLES { N } #}
{% extends 'stock/summed_variable.cpp' %}

{% block extra_headers %}
#include "brianlib/summing.h"
{% endblock %}

{% block maincode %}
    {% set loop = tuned.loop() %}
    {% set sum = loop.summed(_target_var, _index_var) %}
    {% if sum.in_any_order %}
    {% set sums = get_array_name(_target_var) %}
    const size_t _vectorisation_idx = -1;
    {{tuned.scalar_code()|autoindent}}
    brianstdp::Summation* const $state = &{{sum.state}};
    const auto $layout = $state->choose({{sum.description}}, {{sum.ends|join(', ')}},
        {{sum.watch}},
        {{_target_start}}, {{constant_or_scalar(_target_size_name, variables[_target_size_name])}});
    if ($layout == $state->ROWS)
    {
        const brianstdp::Summation::Row* const $rows = $state->rows.data();
        $state->add_stored({{sums}}, [=](const int $begin, const int $end, {{sum.type}}* const $sums) _BRIANSTDP_INLINE
        {
            {{sum.over_rows()|autoindent}}
        });
    }
    {% if sum.sliceable %}
    else if ($layout == $state->SLICES)
    {
        {{sum.copies()|autoindent}}
        $state->add_slices({{sums}}, [=](const int $begin, const int $end, int) _BRIANSTDP_INLINE
        {{sum.over_slices()|autoindent}});
    }
    {% endif %}
    else
    {
        $state->add_stored({{sums}}, [=](const int $begin, const int $end, {{sum.type}}* const $sums) _BRIANSTDP_INLINE
        {
            {{loop.over_range(
                '$terms[$k] = _synaptic_var;',
                'alignas(64) double $terms[brianstdp::BLOCK];',
                'brianstdp::scatter($sums, ' + get_array_name(_index_var) + ' + $first, $terms, $size);')|autoindent}}
        });
    }
    {% else %}
    {{super()}}
    {% endif %}
{% endblock %}

{# Sets up plastic synapses that are walked by rows alone; see include/rows.h. #}
{% extends 'common_group.cpp' %}

{% block maincode %}
    {% macro pathway_of(code) %}&brianstdp::pathway<&brian::{{code.name}}>(){% endmacro %}
    {% set loops = tuned.row_loops(_plan) %}
    brianstdp::Rows& $rows = brianstdp::rows<&brian::{{_plan.pre[0].name}}>();
    const double* const $now = &{{t}};
    if (!$rows.take_over({ {% for code in _plan.pre %}{{pathway_of(code)}}, {% endfor %} },
                         {{pathway_of(_plan.post) if _plan.post else 'nullptr'}}, {{_plan.noted|length}}, $now))
        return;
    $rows.keep_traces({{_plan.accesses['lastupdate'].array if _plan.event_driven else 'nullptr'}}
        {% for traces in _plan.traces.values() %}
        , { {% for name in traces %}{{_plan.accesses[name].array}}, {% endfor %} }
        {% endfor %});
    {% for name in _plan.held %}
    auto* const $held_{{name}} = $rows.hold({{_plan.accesses[name].array}}, {{(name in _plan.written)|lower}});
    {% endfor %}
    double* const $states_source = $rows.sources.all();
    double* const $states_target = $rows.targets.all();
    const double* const $history = $rows.history.data();

    {% for side, traces in _plan.traces.items() if traces %}
    $rows.{{side.value}}s.decay.set([=](brianstdp::Traces::Batch& $batch) _BRIANSTDP_INLINE
    {
        {{loops.decay(side)|autoindent}}
    });
    {% endfor %}
    {% for code in _plan.pre %}
    $rows.pre[{{loop.index0}}].fire.set([=](const int32_t $source, double*) _BRIANSTDP_INLINE
    {{loops.fire(code)|autoindent}});
    $rows.pre[{{loop.index0}}].pass.set([=](const brianstdp::Rows::Stretch $row) _BRIANSTDP_INLINE
    {
        const int32_t $source = $row.source;
        {{loops.row_pass(code)|autoindent}}
    });
    {% endfor %}
    {% if _plan.post %}
    $rows.post.fire.set([=](const int32_t $target, double* const $record) _BRIANSTDP_INLINE
    {{loops.fire(_plan.post)|autoindent}});
    $rows.catch_up.set([=](const brianstdp::Rows::Backlog $row) _BRIANSTDP_INLINE
    {
        const int32_t $source = $row.source;
        {{loops.catch_up(_plan.post)|autoindent}}
    });
    {% endif %}
{% endblock %}

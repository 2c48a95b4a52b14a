{# USES_VARIABLES { N } #}
{# ALLOWS_SCALAR_WRITE #}
{% extends 'stock/stateupdate.cpp' %}

{% block maincode %}
    {% set body = loop_body(vector_code, ['_idx']) %}
    const size_t _vectorisation_idx = -1;
    {{scalar_code|autoindent}}

    const int _N = {{constant_or_scalar('N', variables['N'])}};
    for (int _first = 0; _first < _N; _first += brianstdp::CHUNK)
    {
        const int _size = std::min(_N - _first, int(brianstdp::CHUNK));
        {{body.prelude|autoindent}}
        for (int _k = 0; _k < _size; _k++)
        {
            const int _idx = _first + _k;
            const size_t _vectorisation_idx = _idx;
            {{body.code|autoindent}}
        }
    }
{% endblock %}

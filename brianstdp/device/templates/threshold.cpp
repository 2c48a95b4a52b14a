{# USES_VARIABLES { N } #}
{% extends 'stock/threshold.cpp' %}

{# A vectorised pass tests the condition up to its first "and"; the rest runs for the survivors. #}
{% block maincode %}
    {% set _eventspace = get_array_name(eventspace_variable) %}
    {% set split = vector_code is mapping %}
    {% set body = loop_body(vector_code['screen'] if split else vector_code, ['_idx']) %}
    const int _vectorisation_idx = -1;
    int _count = 0;
    {
        {{(scalar_code['screen'] if split else scalar_code)|autoindent}}
        for (int _first = 0; _first < int(N); _first += 64)
        {
            const int _size = std::min(int(N) - _first, 64);
            uint64_t _passed = 0;
            {{body.prelude|autoindent}}
            for (int64_t _k = 0; _k < _size; _k++)
            {
                const int64_t _idx = _first + _k;
                const size_t _vectorisation_idx = _idx;
                {{body.code|autoindent}}
                _passed |= uint64_t(bool(_cond)) << _k;
            }
            for (; _passed; _passed &= _passed - 1)
                {{_eventspace}}[_count++] = _first + __builtin_ctzll(_passed);
        }
    }
    {% if split %}
    {% set body = loop_body(vector_code['rest'], ['_idx']) %}
    {
        {{scalar_code['rest']|autoindent}}
        const int _survivors = _count;
        _count = 0;
        for (int _first = 0; _first < _survivors; _first += brianstdp::CHUNK)
        {
            const int _size = std::min(_survivors - _first, int(brianstdp::CHUNK));
            int32_t _passed[brianstdp::CHUNK];
            {{body.prelude|autoindent}}
            for (int _k = 0; _k < _size; _k++)
            {
                const int _idx = {{_eventspace}}[_first + _k];
                const size_t _vectorisation_idx = _idx;
                {{body.code|autoindent}}
                _passed[_k] = bool(_cond);
            }
            for (int _k = 0; _k < _size; _k++)
            {
                {{_eventspace}}[_count] = {{_eventspace}}[_first + _k];
                _count += _passed[_k];
            }
        }
    }
    {% endif %}
    {{_eventspace}}[N] = _count;
    {% if _uses_refractory %}
    for (int _k = 0; _k < _count; _k++)
    {
        {{not_refractory}}[{{_eventspace}}[_k]] = false;
        {{lastspike}}[{{_eventspace}}[_k]] = {{t}};
    }
    {% endif %}
{% endblock %}

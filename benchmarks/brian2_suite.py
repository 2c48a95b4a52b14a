"""Run the standalone tests of the installed Brian2 on the brianstdp device.

Further arguments go to pytest: ``-k test_monitor``, for example. With ``--stock`` the same tests
run on cpp_standalone, to see whether a failure is Brian2's own.
"""

import sys

import brian2

import brianstdp  # noqa: F401  (registers the device)

arguments = [argument for argument in sys.argv[1:] if argument != "--stock"]
passed = brian2.test(
    codegen_targets=[],
    test_codegen_independent=False,
    test_standalone="cpp_standalone" if "--stock" in sys.argv else "brianstdp",
    test_in_parallel=[],
    additional_args=arguments,
)
sys.exit(not passed)

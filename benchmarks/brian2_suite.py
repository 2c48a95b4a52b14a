"""Run the standalone tests of the installed Brian2 on the brianstdp device.

Further arguments go to pytest: ``-k test_monitor``, for example. With ``--threads`` the device
runs on two threads. With ``--stock`` the same tests run on cpp_standalone, to see whether a failure
is Brian2's own.
"""

import sys

import brian2

from brianstdp.device import TunedDevice

device = "cpp_standalone" if "--stock" in sys.argv else "brianstdp"
if "--threads" in sys.argv:
    TunedDevice.threads = 2  # the suite resets the preference before each test
arguments = [argument for argument in sys.argv[1:] if argument not in ("--stock", "--threads")]
options = {"codegen_targets": [], "test_codegen_independent": False, "test_in_parallel": []}
passed = brian2.test(test_standalone=device, additional_args=arguments, **options)
if device == "brianstdp" and ("-k" not in arguments or "test_cpp_standalone" in arguments):
    # The tests of cpp_standalone's own features ask for that device by name.
    brian2.all_devices["cpp_standalone"] = brian2.all_devices[device]
    arguments = [*arguments, "-k", "test_cpp_standalone"]
    passed &= brian2.test(test_standalone="cpp_standalone", additional_args=arguments, **options)
sys.exit(not passed)

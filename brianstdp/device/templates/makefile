{% include 'stock/makefile' %}


# Code that runs once is not worth the time that -O3 takes.
bundle_setup.o bundle_frame.o: CXXFLAGS += -O1

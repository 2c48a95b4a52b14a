{% include 'stock/makefile' %}


LFLAGS += -pthread

# Code that runs once is not worth the time that -O3 takes. Only it uses the precompiled header.
bundle_setup.o bundle_frame.o brianlib/standard.h.gch: CXXFLAGS += -O1

# GCC would let this one, which is compiled once for all projects, grow to 250 MB.
bundle_runtime.o: CXXFLAGS += --param ggc-min-heapsize=32768 --param ggc-min-expand=30

brianlib/standard.h.gch: brianlib/standard.h
	$(CXX) $(CXXFLAGS) -x c++-header $< -o $@

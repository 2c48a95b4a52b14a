{% include 'stock/makefile' %}


LFLAGS += -pthread

# Code that runs once is not worth the time that -O3 takes.
bundle_setup.o bundle_frame.o: CXXFLAGS += -O1

brianlib/standard.h.gch: brianlib/standard.h
	$(CXX) $(CXXFLAGS) -x c++-header $< -o $@

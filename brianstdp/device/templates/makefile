{% include 'stock/makefile' %}


# Code that runs once is not worth the time that -O3 takes.
bundle_setup.o bundle_frame.o: CXXFLAGS += -O1

CXXFLAGS += -MMD
-include $(wildcard bundle_*.d)

brianlib/standard.h.gch: brianlib/standard.h
	$(CXX) $(filter-out -MMD,$(CXXFLAGS)) -x c++-header $< -o $@

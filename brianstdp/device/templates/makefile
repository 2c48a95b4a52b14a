{% include 'stock/makefile' %}


# Every file starts with the same heavy standard headers, so parse those once.
PRECOMPILED = brianlib/brianstdp.h
$(PRECOMPILED).gch: $(PRECOMPILED) makefile
	$(CXX) $(filter-out -include $(PRECOMPILED),$(CXXFLAGS)) -x c++-header $< -o $@
$(OBJS): $(PRECOMPILED).gch
CXXFLAGS += -include $(PRECOMPILED)

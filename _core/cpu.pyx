# cython: language_level=3, freethreading_compatible=True
"""Which instruction sets the processor and the operating system both support."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #include <cpuid.h>
    static unsigned cpu_register(unsigned leaf, int index) {
        unsigned r[4] = {0, 0, 0, 0};
        __get_cpuid_count(leaf, 0, &r[0], &r[1], &r[2], &r[3]);
        return r[index];
    }
    static unsigned saved_state(void) {
        unsigned low, high;
        __asm__("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
        return low;
    }
    #elif defined(_M_X64)
    #include <intrin.h>
    static unsigned cpu_register(unsigned leaf, int index) {
        int r[4];
        __cpuid(r, 0);
        if ((unsigned)r[0] < leaf) return 0;
        __cpuidex(r, (int)leaf, 0);
        return (unsigned)r[index];
    }
    static unsigned saved_state(void) { return (unsigned)_xgetbv(0); }
    #else
    static unsigned cpu_register(unsigned leaf, int index) { return 0; }
    static unsigned saved_state(void) { return 0; }
    #endif
    """
    unsigned cpu_register(unsigned leaf, int index)
    unsigned saved_state()


cdef bint has_bits(unsigned flags, tuple bits):
    return all(flags >> bit & 1 for bit in bits)


def instruction_sets():
    """Return the usable instruction sets, slowest first."""
    found = ["baseline"]
    # FMA, OSXSAVE and AVX come first: without OSXSAVE, xgetbv is illegal.
    if not has_bits(cpu_register(1, 2), (12, 27, 28)):
        return found
    extended = cpu_register(7, 1)
    if has_bits(extended, (5,)) and has_bits(saved_state(), (1, 2)):
        found.append("avx2")
        # F, DQ, CD, BW and VL, and the mask and upper registers saved on a task switch.
        if has_bits(extended, (16, 17, 28, 30, 31)) and has_bits(saved_state(), (5, 6, 7)):
            found.append("avx512")
    return found

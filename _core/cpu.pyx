# cython: language_level=3, freethreading_compatible=True
"""Finds the instruction sets that both the processor and the operating system support.

This is a module of its own, built without vector flags. It uses no names from other files.
"""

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
    # This returns EAX, EBX, ECX or EDX, by `index`, of a CPUID leaf, or 0 if there is none.
    unsigned cpu_register(unsigned leaf, int index)
    # This returns XCR0, whose bits say which registers the system saves on a task switch.
    unsigned saved_state()


cdef bint has_bits(unsigned flags, tuple bits):
    """Say whether all the listed bits of `flags` are set."""
    return all(flags >> bit & 1 for bit in bits)


def instruction_sets():
    """Return the usable instruction sets, slowest first."""
    found = ["baseline"]
    # FMA, OSXSAVE and AVX come first: without OSXSAVE, xgetbv is illegal.
    if not has_bits(cpu_register(1, 2), (12, 27, 28)):
        return found
    extended = cpu_register(7, 1)
    # Bit 5 is AVX2, and the system must save the SSE and AVX registers.
    if has_bits(extended, (5,)) and has_bits(saved_state(), (1, 2)):
        found.append("avx2")
        # These are AVX-512 F, DQ, CD, BW and VL. The system must save the mask and upper registers.
        if has_bits(extended, (16, 17, 28, 30, 31)) and has_bits(saved_state(), (5, 6, 7)):
            found.append("avx512")
    return found

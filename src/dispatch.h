/* Where the loader can choose between versions of a function, build the vector loops twice: for AVX2
 * and for any x86-64. The wheel stays portable, and both versions round alike. */
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) \
    && !defined(__SANITIZE_ADDRESS__)
#define PSOLP_VECTOR __attribute__((target_clones("avx2", "default")))
#else
#define PSOLP_VECTOR
#endif

PSOLP_VECTOR static void psolp_sine(const double *, double *, Py_ssize_t, double);
PSOLP_VECTOR static void psolp_add_scaled(double *, const double *, double, Py_ssize_t);
PSOLP_VECTOR static void psolp_apply(int, const double *, const double *, const double *, double, double *, Py_ssize_t);
PSOLP_VECTOR static void psolp_move(double *, double *, const double *, const double *, const double *, double, double,
                                    double, double, double, double, double, Py_ssize_t);

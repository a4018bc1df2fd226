"""Build the compiled core.

PSOLP_CHECKED=1 turns bounds checks on. PSOLP_CHECKED=asan also adds AddressSanitizer.
"""

import os
import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

checked = os.environ.get("PSOLP_CHECKED", "")
sanitizer = ["-fsanitize=address", "-fno-omit-frame-pointer"] if checked == "asan" else []

# No fused multiply-add, so that every processor, and the Python reference, rounds alike.
# The two -fno flags let loops with a comparison or a square root be vectorised; neither changes a result.
flags = ["-O1" if checked else "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]

core = Extension(
    "psolp._core",
    ["src/_core.pyx"],
    depends=glob("src/*.pxi") + glob("src/*.h"),
    include_dirs=["src"],
    extra_compile_args=[] if sys.platform == "win32" else flags + sanitizer,
    extra_link_args=sanitizer,
)
directives = {
    "language_level": 3,
    "boundscheck": bool(checked),
    "initializedcheck": bool(checked),
    "wraparound": False,
    "cdivision": True,
}
setup(
    ext_modules=cythonize([core], build_dir=f"build/cython{checked}", compiler_directives=directives),
    options={"build": {"build_base": f"build/core{checked}"}},
)

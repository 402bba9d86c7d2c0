# The head of every generated module. `place` is a file and line of the Python source.

from cpython.memoryview cimport PyMemoryView_GET_BUFFER
from libc.limits cimport INT_MAX, INT_MIN
cimport cython

from importlib import import_module
from types import SimpleNamespace

from clearpes_firmware.cpython.fingerprint import fingerprint

# x86-64's baseline has no vector minimum or product of 32-bit integers. So where the loader can choose
# between versions of a function, a CLONED one has a second for AVX2, and the module still runs anywhere.
cdef extern from *:
    """
    typedef struct { int* data; int size; } Buffer;

    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define CLONED __attribute__((target_clones("avx2", "default")))
    #else
    #define CLONED
    #endif
    """
    ctypedef struct Buffer:
        int* data
        int size


cdef Buffer borrow(object values, list views) except *:
    """Point at an array's memory, which can't move or be freed for as long as `views` lives."""
    view = memoryview(values)
    if view.format not in ("i", "l") or view.itemsize != 4 or view.ndim != 1:
        raise TypeError("a buffer must be an array('i') or a one-dimensional numpy array of int32")
    if view.readonly or not view.c_contiguous:
        raise TypeError("a buffer must be writable and contiguous: pass a copy")
    views.append(view)
    return Buffer(<int*>PyMemoryView_GET_BUFFER(view).buf, len(view))


cdef int fail(object error, const char* place, str problem, long long value) except -1:
    raise error(f"{place.decode()}: {problem.format(value)}")


cdef inline int number(int value) noexcept:
    """A literal. Cython takes a bare one for a long, and takes `<int>0` for true in `a if <int>0 else b`."""
    return value


cdef inline int now(int value) except? -1:
    """Cython finishes a call that might raise before it starts on the next operand."""
    return value


cdef inline int inside(int index, int size, const char* place) except -1:
    if index < 0 or index >= size:
        return fail(IndexError, place, "index {} is outside its buffer", index)
    return index


cdef inline int fit(long long value, const char* place) except? -1:
    if value < INT_MIN or value > INT_MAX:
        return fail(OverflowError, place, "{} doesn't fit in 32 bits", value)
    return <int>value


cdef inline int small(long long value, const char* place) except? -1:
    if value < -0x40000000 or value >= 0x40000000:
        return fail(OverflowError, place, "a 32-bit board would allocate {}: only a kernel may hold it", value)
    return <int>value


cdef inline int whole_step(int step_bytes, const char* place) except -1:
    if step_bytes < 0 or step_bytes & 3:
        return fail(IndexError, place, "a step of {} bytes isn't forward by whole elements", step_bytes)
    return step_bytes


cdef inline Buffer stepped(Buffer buffer, int step_bytes) noexcept:
    buffer.data += step_bytes >> 2
    buffer.size -= step_bytes >> 2
    return buffer


cdef inline int shift_count(int count, const char* place) except -1:
    if count < 0 or count > 31:
        return fail(OverflowError, place, "a shift by {} differs between processors", count)
    return count


# A failure is a value that no quotient has, so the C compiler can drop the test for it from the usual path.
cdef inline long long floor_divide(int a, int b, const char* place) except 0x100000000:
    cdef int sign = a >> 31
    if b > 0:  # with no branch on the sign of a, which a processor can't foresee
        return <int>(<unsigned>(a ^ sign) // <unsigned>b) ^ sign
    if b == 0:
        fail(ZeroDivisionError, place, "{} // 0", a)
    if b == -1:  # x86 traps on INT_MIN / -1
        return -<long long>a
    return a // b - (a % b != 0 and a > 0)


cdef inline int floor_modulo(int a, int b, const char* place) except? -1:
    if b == 0:
        return fail(ZeroDivisionError, place, "{} % 0", a)
    cdef int rest = 0 if b == -1 else a % b
    return rest + b if rest != 0 and (rest < 0) != (b < 0) else rest


cdef inline long long magnitude(long long value) noexcept:
    return -value if value < 0 else value


cdef inline int min_of(int a, int b) noexcept:
    return a if a < b else b


cdef inline int max_of(int a, int b) noexcept:
    return a if a > b else b


cdef class Twin:
    """A compiled stage. The plain class does the start-up, and this takes over the state that it leaves."""

    cdef object plain
    cdef list views

    cdef int take_over(self, dict twins) except -1:
        return 0

    cdef int adopt(self, object plain, dict twins) except -1:
        self.plain, self.views = plain, []
        twins[id(plain)] = self
        return self.take_over(twins)

    def __getattr__(self, name):
        # Buffers, and whatever only start-up uses, stay with the plain object.
        value = getattr(self.plain, name)
        if callable(value):
            raise AttributeError(f"{name} is private, so the compiled build doesn't offer it")
        return value


cdef inline Twin twin_of(object plain, object kind, dict twins):
    """One twin for each plain object, however many stages share it."""
    if isinstance(plain, kind):
        return plain
    if id(plain) not in twins:
        (<Twin>kind.__new__(kind)).adopt(plain, twins)
    return twins[id(plain)]

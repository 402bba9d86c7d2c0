from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

_GAIN = const(3)
OFFSET = const(-7 * _GAIN)


@micropython.viper
def arithmetic(out: ptr32, a: int, b: int) -> int:
    out[0] = a // b
    out[1] = a % b
    out[2] = a >> 3
    out[3] = (a << 4) * _GAIN + OFFSET
    out[4] = (~(a + 1) & b) ^ (-out[0] | 5)
    out[5] = int(-9 < a <= b) + int(a != b)
    out[6] = a
    out[6] >>= 1
    out[6] //= b
    out[7] = (a and b) + (a or b)
    out[8] = (a if _GAIN < 0 else b) + (OFFSET > 0 and a)
    out[9] = a // 8 + 3 * (a % 16) + 5 * (a // 1) + a % 1 + 7 * (a // 6) + 11 * (a // -4)
    b = -b
    return a if a < b else -1


@micropython.viper
def loops(values: ptr32, count: int) -> int:
    long = 0  # a word of C's
    for i in range(count - 1, -1, -2):
        count = 0  # the limits were fixed on entry
        if values[i] < 0:
            continue
        elif values[i] > 90:
            break
        long += values[i]
    while long > 10:
        long -= 7
    return long


@micropython.viper
def risky(which: int, a: int, b: int) -> int:
    if which == 0:
        return a + b
    if which == 1:
        return a - b
    if which == 2:
        return a * 65536 >> 16
    if which == 3:
        return a << b
    if which == 4:
        return a >> b
    if which == 5:
        return a // b
    return -a


@micropython.viper
def peek(values: ptr32, index: int) -> int:
    return values[index]


@micropython.viper
def add_pairs(values: ptr32, count: int, step_bytes: int) -> int:
    pair = values
    while count:
        pair[0] = pair[0] + pair[1]
        pair = ptr32(uint(pair) + step_bytes)
        count -= 1
    return values[0]

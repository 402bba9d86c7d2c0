import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearpes.link.line import Frame, FrameReader, encode
from clearpes_firmware.protocol import fields
from clearpes_firmware.protocol.frames import MAX_PAYLOAD_BYTES

octets = st.integers(0, 255)
frames = st.builds(Frame, octets, octets, st.binary(max_size=MAX_PAYLOAD_BYTES))
SAMPLE = Frame(0x81, 7, bytes([0, 0, 1, 255, 3, 0, 200, 17]))


def as_documented(frame):
    """A second encoder, from docs/protocol.md alone."""
    body = bytes([frame.kind, frame.sequence]) + frame.payload
    body += zlib.crc32(body).to_bytes(4, "little")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in body.split(b"\0")) + b"\0"


@given(frames)
def test_a_frame_is_standard_cobs_around_zlibs_crc(frame):
    assert encode(frame) == as_documented(frame)


@pytest.mark.parametrize("payload", [b"", b"\0" * MAX_PAYLOAD_BYTES, b"\xff" * MAX_PAYLOAD_BYTES])
def test_the_shortest_and_longest_frames_survive(payload):
    frame = Frame(1, 1, payload)
    assert FrameReader().feed(encode(frame)) == [frame]


def test_a_frame_one_byte_too_long_is_damage():
    reader = FrameReader()
    assert reader.feed(as_documented(Frame(1, 1, b"\1" * (MAX_PAYLOAD_BYTES + 1)))) == []
    assert reader.damaged_frames == 1


@given(st.lists(st.tuples(st.binary(max_size=600), frames), max_size=4), st.integers(1, 300))
def test_frames_are_found_among_any_noise_in_any_split(parts, chunk):
    data = b"".join(noise + encode(frame) for noise, frame in parts)
    reader = FrameReader()
    found = [frame for at in range(0, len(data), chunk) for frame in reader.feed(data[at : at + chunk])]
    assert found == [frame for _, frame in parts]


def test_any_flipped_lost_or_extra_byte_costs_one_frame_and_is_counted():
    wire, after = encode(SAMPLE), Frame(2, 8, b"next")
    for at in range(1, len(wire) - 1):
        damaged = [wire[:at] + bytes([wire[at] ^ 1 << bit]) + wire[at + 1 :] for bit in range(8)]
        damaged += [wire[:at] + wire[at + 1 :], wire[:at] + b"\x55" + wire[at:], wire[: at + 1][:-1] + b"\1"]
        for data in damaged:
            reader = FrameReader()
            assert reader.feed(data + encode(after)) == [after]
            assert reader.damaged_frames >= 1


@given(st.integers(-(2**31), 2**31 - 1))
def test_a_32_bit_field_is_read_exactly_or_refused(value):
    frame = bytearray(4)
    fields.put_i32(frame, 0, value)
    assert frame == value.to_bytes(4, "little", signed=True)
    assert fields.get_i32(frame, 0) == (value if -(2**29) <= value < 2**29 else fields.TOO_LARGE)

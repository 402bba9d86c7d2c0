"""Errors that a user can act on. Each message is one line that names the cause and the cure."""


class ClearpesError(Exception):
    """The base of every error that clearpes raises on purpose."""


class InputError(ClearpesError, ValueError):
    """A file, port name, option or signal can't be used. Commands exit with status 2."""


class DeviceError(ClearpesError):
    """A board failed or stopped answering. Commands exit with status 1."""


class ClearpesWarning(UserWarning):
    """Something was assumed or left out, and the user should know."""

"""What ``panel serve dashboard`` runs once, as it starts."""


def on_server_loaded(_: object) -> None:
    """Prepare for the first visitor."""
    from . import startup

    startup.start()

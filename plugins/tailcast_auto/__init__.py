from tailcast.plugin import Model, hookimpl

TAILCAST_API = 1


@hookimpl
def tailcast_models() -> list[type[Model]]:
    return []

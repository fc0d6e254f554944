"""Finding plugins, and the models and backends that they name."""

from .discovery import (
    backends_by_priority,
    get_backend,
    get_model,
    list_backends,
    list_models,
    model_for,
    model_keywords,
    register,
    reserve_name,
    unregister,
)

__all__ = [
    "backends_by_priority",
    "get_backend",
    "get_model",
    "list_backends",
    "list_models",
    "model_for",
    "model_keywords",
    "register",
    "reserve_name",
    "unregister",
]

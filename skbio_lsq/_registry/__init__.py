"""Finding plugins, and the models, metrics and backends that they name."""

from .discovery import (
    backends_by_priority,
    get_backend,
    get_model,
    is_installed,
    list_backends,
    list_metrics,
    list_models,
    metric_specs,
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
    "is_installed",
    "list_backends",
    "list_metrics",
    "list_models",
    "metric_specs",
    "model_for",
    "model_keywords",
    "register",
    "reserve_name",
    "unregister",
]

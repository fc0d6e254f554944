"""From the arguments that several verbs share to checked records."""

# The tools are those that `make lint` installs in .venv, at the versions in constraints.txt.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: types
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^tbcore/
        pass_filenames: false
      - id: imports
        name: direction of imports
        entry: .venv/bin/lint-imports --no-cache
        language: system
        files: ^tbcore/
        pass_filenames: false

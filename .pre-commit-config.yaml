# The hooks use the pinned tools that scripts/test installs, so they agree with .ci/run.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv-dev/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv-dev/bin/ruff format
        language: system
        types_or: [python, markdown]
      - id: static
        name: mypy and import-linter
        entry: bash -c 'PATH="$PWD/.venv-dev/bin:$PATH" .ci/static'
        language: system
        pass_filenames: false
        stages: [pre-push]
default_install_hook_types: [pre-commit, pre-push]

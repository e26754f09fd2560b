FROM dolfinx/dolfinx:v0.11.0

# EGL and Mesa's software renderer let pyvista draw without a screen.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libegl1 libgl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /contactfx
COPY pyproject.toml README.md LICENSE CITATION.cff ./
COPY contactfx contactfx
# Without the `binary` extra: the image has its own DOLFINx, and a second PETSc would break it.
RUN python3 -m pip install --no-cache-dir --editable ".[test]"
COPY demos demos
COPY docs docs
COPY tests tests

# Any user can write here, so that the container can run as the owner of the results.
ENV HOME=/tmp XDG_CACHE_HOME=/tmp/cache

CMD ["python3", "demos/first_example.py"]

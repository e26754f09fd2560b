# From the top of the repository:
#
#   mkdir -p results
#   docker compose -f docker/compose.yaml run --rm demo     (or demos, mpirun, pytest)
#
# Results appear in results/. To own them, first `export CONTACTFX_USER=$(id -u):$(id -g)`.
name: contactfx

x-common: &common
  image: contactfx
  pull_policy: build
  build:
    context: ..
    dockerfile: docker/Dockerfile
  user: ${CONTACTFX_USER:-root}
  init: true
  shm_size: 1gb # MPI ranks talk through shared memory, and Docker's default is 64 MB
  volumes:
    - ../results:/contactfx/results

services:
  demo:
    <<: *common

  demos:
    <<: *common
    command:
      - sh
      - -ec
      - |
        for name in paper_experiments paper_convergence indentation pad_on_belt crushable_layer; do
          python3 "demos/$$name.py"
        done
        contactfx run contactfx/examples/o_ring.toml

  mpirun:
    <<: *common
    command: ["mpirun", "-n", "${RANKS:-2}", "python3", "demos/cube_mpi.py"]

  pytest:
    <<: *common
    command: ["python3", "-m", "pytest", "-p", "no:cacheprovider", "--junitxml=results/pytest.xml"]

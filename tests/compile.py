"""Fill the kernel cache on two cores, so that parallel test processes do not each compile everything."""

from concurrent.futures import ProcessPoolExecutor


def compile_kernels(method):
    import mpi_gibbs as mg
    from mpi_gibbs.planning.choice import build
    from mpi_gibbs.sampling.process import Process

    for name in method.split():
        sampler = build(name, Process(mg.HardCore(activity=1, range=1), mg.Box([3, 3])), {})
        sampler.warm_up(False)
        sampler.warm_up(True)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_kernels, ["dcftp cell-prs stitch", "mcmc point-prs rejection importance"]))

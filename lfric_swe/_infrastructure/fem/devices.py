"""The kinds of device that a domain's loops can run on."""

CPU, CUDA, EMULATED = DEVICES = ("cpu", "cuda", "emulated")

from zakai.provenance import cpu_name

ARM = "processor\t: 0\nFeatures\t: fp asimd\nCPU implementer\t: 0x41\nCPU part\t: {}\n\n"


def test_processors_are_told_apart():
    assert cpu_name(ARM.format("0xd0c")) == "ARM (implementer 0x41, part 0xd0c)"
    assert cpu_name(ARM.format("0xd40")) != cpu_name(ARM.format("0xd0c"))
    x86 = "cpu family\t: 25\nmodel\t\t: 1\nmodel name\t: AMD EPYC\n"
    assert cpu_name(x86) == "AMD EPYC (family 25, model 1)"

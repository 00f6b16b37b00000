import pkgutil

import pytest

import rbfsolve


@pytest.mark.parametrize("name", sorted(set(rbfsolve.__all__) - {"__version__"}))
def test_public_names_load_and_are_documented(name):
    public = getattr(rbfsolve, name)
    assert public.__name__ == name
    assert public.__doc__
    assert name in dir(rbfsolve)


def test_no_submodule_can_shadow_a_public_name():
    submodules = {module.name for module in pkgutil.iter_modules(rbfsolve.__path__)}
    assert not submodules & set(rbfsolve.__all__)


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(rbfsolve, "slove")

from plugfem.testing import conformance_test

test_every_bundled_plugin = conformance_test("plugfem")

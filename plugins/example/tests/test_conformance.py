from plugfem.testing import conformance_test

test_conformance = conformance_test("plugfem-example")

from harness import serve
from with_plugfem import scipy_products

if __name__ == "__main__":
    serve({"leapfrog": {"CSR product": scipy_products}})

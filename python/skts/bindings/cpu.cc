// Tells which variants of the core this processor can run. Without pybind11 it compiles in a moment.
#include <Python.h>

PyMODINIT_FUNC PyInit__cpu() {
#if defined(__x86_64__)
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  const bool has_avx2 = false;
#endif
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject* module = PyModule_Create(&definition);
  if (module && PyModule_AddIntConstant(module, "has_avx2", has_avx2) < 0) Py_CLEAR(module);
  return module;
}

// What the bindings share. The callers in Python check shapes, ranges and finiteness.
#pragma once

#include <gnuradio/skts/numeric/types.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>

namespace skts {

namespace py = pybind11;
using namespace pybind11::literals;

using Optional = std::optional<double>;
using Unlocked = py::call_guard<py::gil_scoped_release>;
// An argument that is converted if need be.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
// An argument to write to. Declare it `noconvert`, or the caller would not see what a copy got.
template <class T>
using Output = py::array_t<T, py::array::c_style>;

inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

template <class T>
Eigen::Map<const Eigen::Matrix<T, Eigen::Dynamic, 1>> flat(const Array<T>& array) {
  return {array.data(), array.size()};
}

// The antennas of received values, or the ports of pilots: an axis beyond those of their carriers.
inline Index width(const py::array& rows, const py::array& carriers) {
  const Index size = rows.ndim() > carriers.ndim() ? rows.shape(rows.ndim() - 1) : 1;
  require(size > 0 && rows.size() == size * carriers.size(), "the values do not fit their carriers");
  return size;
}

// For the core to call between steps: lets Python answer Ctrl-C, taking the GIL only a few times a second.
inline Poll interruptible() {
  using Clock = std::chrono::steady_clock;
  return [last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(100)) return;
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    last = Clock::now();
  };
}

// An object as plain data, and back. See storage.cc.
template <class T>
py::dict save(const T& object);
template <class T>
std::unique_ptr<T> restore(const py::dict& state);
class Channel;
template <>
py::dict save(const Channel& channel);
template <>
std::unique_ptr<Channel> restore(const py::dict& state);

template <class T>
py::class_<T> storable_class(py::module_& module, const char* name) {
  py::class_<T> type(module, name, py::module_local());
  return type.def("state", save<T>).def_static("from_state", restore<T>);
}

void bind_search(py::module_& module);
void bind_tracking(py::module_& module);
void bind_sc_link(py::module_& module);
void bind_paper(py::module_& module);
void bind_kernels(py::module_& module);
void bind_fec(py::module_& module);
void bind_broadcast(py::module_& module);
void bind_parts(py::module_& module);
void bind_ofdm_link(py::module_& module);

}  // namespace skts

// Copies Eigen's matrices and vectors to NumPy and back. pybind11's own converter takes ten times as long to
// compile.
template <class Scalar, int Rows, int Cols>
struct pybind11::detail::type_caster<Eigen::Matrix<Scalar, Rows, Cols>> {
  using Type = Eigen::Matrix<Scalar, Rows, Cols>;
  using Columns = array_t<Scalar, array::f_style | array::forcecast>;
  PYBIND11_TYPE_CASTER(Type, _("numpy.ndarray"));

  bool load(handle source, bool) {
    const auto given = Columns::ensure(source);
    if (!given || given.ndim() != (Cols == 1 ? 1 : 2)) return false;
    const ssize_t rows = given.shape(0), cols = Cols == 1 ? 1 : given.shape(1);
    if ((Rows >= 0 && rows != Rows) || (Cols >= 0 && cols != Cols)) return false;
    value.resize(rows, cols);
    std::copy_n(given.data(), given.size(), value.data());
    return true;
  }

  static handle cast(const Type& matrix, return_value_policy, handle) {
    std::vector<ssize_t> shape{matrix.rows(), matrix.cols()};
    if (Cols == 1) shape.pop_back();
    return Columns(shape, matrix.data()).release();
  }
};

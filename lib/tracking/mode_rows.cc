#include <gnuradio/skts/numeric/lane_products.h>
#include <gnuradio/skts/tracking/mode_rows.h>

namespace skts {

ModeTable::ModeTable(const ChannelModel& model)
    : modes(model.active),
      lanes(lanes_for(modes)),
      lowest_(-(model.fft_len / 2)),
      places_(model.fft_len, -1),
      mixing_(model.positions.size() * lanes) {
  for (Index n = 0; n < model.mixing.rows() * modes; ++n) scale = std::max(scale, std::norm(model.mixing(n)));
  scale = std::sqrt(scale + kTiny);
  for (Index k = 0; k < model.positions.size(); ++k) {
    phasors_.emplace_back(kTau * model.positions(k) / model.fft_len, lowest_, lowest_ + model.fft_len);
    for (Index m = 0; m < modes; ++m)
      put(mixing_, k * lanes * kLanes + m, std::conj(model.mixing(k, m)) / scale);
  }
}

Index ModeTable::place(std::int64_t carrier) {
  Index& known = places_[carrier - lowest_];
  if (known >= 0) return known;
  known = count(shapes);
  shapes.resize(known + lanes);
  std::vector<std::complex<float>> atoms(phasors_.size());
  for (Index k = 0; k < count(atoms); ++k) atoms[k] = phasors_[k](carrier);
  combine([this](Index k) { return mixing_.data() + k * lanes; }, lanes, atoms.data(), count(atoms),
          shapes.data() + known);
  return known;
}

void ModeRows::assign(std::shared_ptr<ModeTable> table, const IVec& own_carriers, const Vec& own_weights) {
  table_ = std::move(table);
  carriers = own_carriers;
  weights = own_weights;
  places_.resize(size());
  for (Index n = 0; n < size(); ++n) places_[n] = table_->place(carriers(n));
  gains_.assign(table_->lanes, Lane());
  values_.resize(size());
}

void ModeRows::take(const Complex* gains) const {
  Meter::add(size() * (3 + 1.5 * table_->lanes) - 300);
  split(gains, table_->modes, gains_.data());
}

// The sum of the shapes times `values_`.
void ModeRows::give(Complex* out) const {
  Meter::add(size() * (1 + 1.5 * table_->lanes) - 300);
  combine(row(), table_->lanes, values_.data(), size(), gains_.data());
  interleave(gains_.data(), table_->modes, out);
}

void ModeRows::forward(const Complex* gains, Complex* out) const {
  const double scale = table_->scale, *by = weights.data();
  if (codes.size() == 0) {
    take(gains);
    return correlate(row(), table_->lanes, gains_.data(), size(),
                     [=](Index n, Complex sum) { out[n] = scale * by[n] * sum; });
  }
  std::fill_n(out, size(), 0);
  for (Index p = 0; p < ports(); ++p) {
    take(gains + p * table_->modes);
    correlate(
        row(), table_->lanes, gains_.data(), size(),
        [=, own = codes.col(p).data()](Index n, Complex sum) { out[n] += scale * by[n] * own[n] * sum; });
  }
}

void ModeRows::adjoint(const Complex* rows, Complex* out) const {
  for (Index p = 0; p < ports(); ++p) {
    for (Index n = 0; n < size(); ++n) values_[n] = table_->scale * weights(n) * rows[n];
    for (Index n = 0; n < codes.rows(); ++n) values_[n] *= std::conj(codes(n, p));
    give(out + p * table_->modes);
  }
}

void ModeRows::normal(const Complex* gains, Complex* out) const {
  if (codes.size()) {
    CVec rows(size());
    forward(gains, rows.data());
    return adjoint(rows.data(), out);
  }
  take(gains);
  correlate(
      row(), table_->lanes, gains_.data(), size(),
      [to = values_.data(), scale = table_->scale, by = weights.data()](Index n, std::complex<float> sum) {
        to[n] = static_cast<float>(scale * by[n] * scale * by[n]) * sum;
      });
  give(out);
}

Vec ModeRows::energies() const {
  const Index modes = table_->modes;
  Vec result(modes * ports());
  for (Index p = 0; p < ports(); ++p) {
    std::fill(gains_.begin(), gains_.end(), Lane());
    for (Index n = 0; n < size(); ++n) {
      const Lane* shape = row()(n);
      const auto weight = static_cast<float>(std::pow(table_->scale * weights(n), 2) * std::norm(code(n, p)));
      for (Index b = 0; b < count(gains_); ++b)
        gains_[b].re += (shape[b].re.square() + shape[b].im.square()) * weight;
    }
    for (Index m = 0; m < modes; ++m) result(m + modes * p) = at(gains_, m).real();
  }
  return result;
}

double ModeRows::energy(Index n, const Vec& by_mode) const {
  double sum = 0;
  for (Index p = 0, j = 0; p < ports(); ++p) {
    for (Index m = 0; m < table_->modes; ++m)
      sum += by_mode(j++) * std::norm(at(table_->shapes, places_[n] * kLanes + m)) * std::norm(code(n, p));
  }
  return sum * std::pow(table_->scale * weights(n), 2);
}

CMat ModeRows::dense() const {
  CMat result(size(), table_->modes * ports());
  for (Index n = 0; n < size(); ++n) {
    for (Index p = 0, j = 0; p < ports(); ++p) {
      const Complex factor = table_->scale * weights(n) * code(n, p);
      for (Index m = 0; m < table_->modes; ++m)
        result(n, j++) = factor * std::conj(at(table_->shapes, places_[n] * kLanes + m));
    }
  }
  return result;
}

}  // namespace skts

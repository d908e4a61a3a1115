#include <gnuradio/skts/numeric/fft.h>
#include <gnuradio/skts/numeric/phasor.h>

namespace skts {

LaneFft::LaneFft(Index size) : size_(size), twiddles_(3 * size / 4) {
  while ((Index{1} << bits_) < size) ++bits_;
  const Phasor circle(kTau / static_cast<double>(size), 0, size);
  for (std::size_t k = 0; k < twiddles_.size(); ++k) {
    twiddles_[k] = std::complex<float>(circle(static_cast<std::int64_t>(k)));
  }
}

Index LaneFft::slot(std::int64_t k) const {
  auto bits = static_cast<std::uint32_t>(k);
  bits = (bits >> 16) | (bits << 16);
  bits = ((bits & 0xff00ff00u) >> 8) | ((bits & 0x00ff00ffu) << 8);
  bits = ((bits & 0xf0f0f0f0u) >> 4) | ((bits & 0x0f0f0f0fu) << 4);
  bits = ((bits & 0xccccccccu) >> 2) | ((bits & 0x33333333u) << 2);
  bits = ((bits & 0xaaaaaaaau) >> 1) | ((bits & 0x55555555u) << 1);
  return bits >> (32 - bits_);
}

void LaneFft::run(Lanes& buffer) const {
  Lane* x = buffer.data();
  Index done = 1;  // the length of the transforms finished so far
  if (bits_ % 2) {
    for (Index n = 0; n < size_; n += 2) {
      const Lane a = x[n], b = x[n + 1];
      x[n] = plus(a, b);
      x[n + 1] = minus(a, b);
    }
    done = 2;
  }
  for (; done < size_; done *= 4) {
    const Index step = size_ / (4 * done);
    for (Index start = 0; start < size_; start += 4 * done) {
      for (Index j = 0; j < done; ++j) {
        Lane* p = x + start + j;
        const Lane a = p[0], b = turn(p[done], twiddles_[2 * j * step]);
        const Lane c = turn(p[2 * done], twiddles_[j * step]), d = turn(p[3 * done], twiddles_[3 * j * step]);
        const Lane even = plus(a, b), odd = minus(a, b), sum = plus(c, d);
        const Lane quarter{d.im - c.im, c.re - d.re};  // i (c - d)
        p[0] = plus(even, sum);
        p[done] = plus(odd, quarter);
        p[2 * done] = minus(even, sum);
        p[3 * done] = minus(odd, quarter);
      }
    }
  }
}

}  // namespace skts

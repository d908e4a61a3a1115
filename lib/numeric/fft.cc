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

// Joins transforms of length `done`, four at a time, until they have `length`.
void LaneFft::join(Lane* x, Index count, Index done, Index length) const {
  for (; done < length; done *= 4) {
    const Index step = size_ / (4 * done);
    for (Index j = 0; j < done; ++j) {
      const std::complex<float> w1 = twiddles_[j * step], w2 = twiddles_[2 * j * step],
                                w3 = twiddles_[3 * j * step];
      for (Lane* p = x + j; p < x + count; p += 4 * done) {
        const Lane &a = p[0], b = turn(p[done], w2), c = turn(p[2 * done], w1), d = turn(p[3 * done], w3);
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

// The short transforms are finished a piece at a time, while that is in the first-level cache.
void LaneFft::run(Lanes& buffer) const {
  Meter::add(4 * size_ * bits_);
  const Index first = bits_ % 2 ? 2 : 1, piece = std::min<Index>(size_, bits_ % 2 ? 128 : 256);
  for (Lane *x = buffer.data(), *end = x + size_; x < end; x += piece) {
    for (Index n = 0; n < piece && first == 2; n += 2) {
      const Lane difference = minus(x[n], x[n + 1]);
      x[n] = plus(x[n], x[n + 1]);
      x[n + 1] = difference;
    }
    join(x, piece, first, piece);
  }
  for (Index length = 4 * piece; length <= size_; length *= 4) {
    for (Index start = 0; start < size_; start += length)
      join(buffer.data() + start, length, length / 4, length);
  }
}

}  // namespace skts

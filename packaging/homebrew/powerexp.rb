# Untried. Put this in a tap, and set HOMEBREW_POWEREXP_GIT to the repository's address.
class Powerexp < Formula
  desc "Prometheus exporter for what a machine draws and who used the energy"
  license "Apache-2.0"
  head ENV.fetch("HOMEBREW_POWEREXP_GIT"), using: :git

  depends_on "node"

  def install
    system "npm", "ci"
    system "npm", "install", *std_npm_args
    bin.install_symlink libexec/"bin/powerexp"
    man1.install "dist/powerexp.1"
    generate_completions_from_executable(bin/"powerexp", "completion", shells: [:bash, :fish])
  end

  test do
    assert_match "total_power", shell_output("#{bin}/powerexp read --readers estimate --format json")
  end
end

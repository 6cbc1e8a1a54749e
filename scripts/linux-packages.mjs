import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { description, root, version } from './bundle.mjs';

const ARCHITECTURES = {
  x64: { deb: 'amd64', rpm: 'x86_64' },
  arm64: { deb: 'arm64', rpm: 'aarch64' },
  arm: { deb: 'armhf', rpm: 'armv7hl' },
};
const CONFIG = 'etc/powerexp/config.yaml';
const source = (path) => readFileSync(join(root, path), 'utf8');
const script = (name) => source(`packaging/debian/${name}`);

function stage(folder, files) {
  rmSync(folder, { recursive: true, force: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode: /^(usr\/bin\/|DEBIAN\/p)/.test(name) ? 0o755 : 0o644 });
  }
}

const filesOf = ({ executable, licences, manPage }, lib) => ({
  'usr/bin/powerexp': readFileSync(executable),
  [CONFIG]: source('systemd/config.yaml'),
  [`${lib}/systemd/system/powerexp.service`]: source('systemd/powerexp.service'),
  [`${lib}/udev/rules.d/60-powerexp.rules`]: source('systemd/60-powerexp.rules'),
  'usr/lib/sysusers.d/powerexp.conf': source('systemd/sysusers.conf'),
  'usr/share/man/man1/powerexp.1.gz': gzipSync(manPage),
  'usr/share/doc/powerexp/copyright': [source('NOTICE'), source('LICENSE'), licences].join('\n'),
});

export function buildDeb(parts, cpu, release, scratch) {
  const control = [
    'Package: powerexp',
    `Version: ${version}`,
    `Architecture: ${ARCHITECTURES[cpu].deb}`,
    `Maintainer: ${process.env.DEBEMAIL ?? 'powerexp maintainers'}`,
    'Section: net',
    'Priority: optional',
    'Depends: libc6 (>= 2.28), libstdc++6, systemd | systemd-sysusers',
    'Suggests: ipmitool, trace-cmd',
    `Description: ${description}`,
    '',
  ];
  const folder = join(scratch, 'deb');
  stage(folder, {
    'DEBIAN/control': control.join('\n'),
    'DEBIAN/conffiles': `/${CONFIG}\n`,
    ...Object.fromEntries(['postinst', 'prerm', 'postrm'].map((name) => [`DEBIAN/${name}`, script(name)])),
    ...filesOf(parts, 'lib'),
  });
  const path = join(release, `powerexp_${version}_${ARCHITECTURES[cpu].deb}.deb`);
  execFileSync('dpkg-deb', ['--root-owner-group', '-Zgzip', '-z3', '--build', folder, path]);
  return path;
}

/** The scripts are the Debian package's, which take rpm's arguments too. */
export function buildRpm(parts, cpu, release, scratch) {
  const [folder, files, architecture] = [join(scratch, 'rpm'), filesOf(parts, 'usr/lib'), ARCHITECTURES[cpu].rpm];
  const marked = (name) =>
    `${name === CONFIG ? '%config(noreplace) ' : name.endsWith('copyright') ? '%license ' : ''}/${name}`;
  stage(folder, files);
  const spec = `Name: powerexp
Version: ${version}
Release: 1
Summary: ${description}
License: Apache-2.0
Group: System/Monitoring
AutoReqProv: no
Requires: systemd, glibc >= 2.28, libstdc++.so.6${cpu === 'arm' ? '' : '()(64bit)'}

%description
It tells Prometheus what a machine draws, and which workloads used the energy.

%install
cp -a '${folder}/.' %{buildroot}

${Object.entries({ post: 'postinst', preun: 'prerm', postun: 'postrm' })
  .map(([section, name]) => `%${section}\n${script(name).replace(/^#!.*\n/, '')}`)
  .join('\n')}
%files
%dir /etc/powerexp
%dir /usr/share/doc/powerexp
${Object.keys(files).map(marked).join('\n')}
`;
  writeFileSync(join(scratch, 'powerexp.spec'), spec);
  const name = `powerexp-${version}-1.${architecture}.rpm`;
  // Stripping the executable would cut the bundle out of it.
  const macros = {
    _topdir: join(scratch, 'rpmbuild'),
    _rpmdir: release,
    _build_name_fmt: name,
    _buildhost: 'localhost',
    _binary_payload: 'w3.gzdio',
    __os_install_post: '%{nil}',
    debug_package: '%{nil}',
    _build_id_links: 'none',
  };
  const defines = Object.entries(macros).flatMap(([macro, value]) => ['--define', `${macro} ${value}`]);
  execFileSync(
    'rpmbuild',
    ['--quiet', '-bb', '--target', `${architecture}-linux`, ...defines, join(scratch, 'powerexp.spec')],
    { stdio: 'pipe' },
  );
  return join(release, name);
}

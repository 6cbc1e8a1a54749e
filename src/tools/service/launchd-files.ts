import { allArgumentLists } from '../../readers/powermetrics/command.js';
import { UsageError } from '../../system/errors.js';
import { escapeMarkup } from '../../system/text.js';

export const LABEL = 'powerexp';
export const DAEMON_ACCOUNT = '_powerexp';

export function jobPlist(command: readonly string[], logFile: string | undefined, user?: string): string {
  const string = (text: string): string => `<string>${escapeMarkup(text)}</string>`;
  const entries = [
    `<key>Label</key>${string(LABEL)}`,
    '<key>ProgramArguments</key>',
    '<array>',
    ...command.map((word) => `  ${string(word)}`),
    '</array>',
    ...(user ? [`<key>UserName</key>${string(user)}`] : []),
    '<key>RunAtLoad</key><true/>',
    '<key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>',
    '<key>ThrottleInterval</key><integer>10</integer>',
    '<key>ExitTimeOut</key><integer>15</integer>',
    ...(logFile ? [`<key>StandardErrorPath</key>${string(logFile)}`] : []),
  ];
  return `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
${entries.map((line) => `  ${line}`).join('\n')}
</dict>
</plist>
`;
}

/** Names each command line in full: with free arguments, `-o FILE` would let the user overwrite any file as root. */
export function sudoersRule(user: string, program: string): string {
  if (!/^\w[\w.@-]*$/.test(user))
    throw new UsageError(`the user name "${user}" cannot be put in a sudoers rule safely; install with --system`);
  if (!/^[\w./+-]+$/.test(program))
    throw new UsageError(`${program} cannot be put in a sudoers rule safely; use a path of letters, digits and ./+-_`);
  const lines = allArgumentLists().map(
    (args) => `"${user}" ALL=(root) NOPASSWD: ${program} ${args.join(' ').replaceAll(',', '\\,')}`,
  );
  return ['# Lets powerexp run these exact powermetrics commands as root, and nothing else.', ...lines, ''].join('\n');
}

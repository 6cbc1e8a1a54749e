import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

export default typescript.config(
  { ignores: ['dist', 'release', 'reports', '.stryker-tmp'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      'no-restricted-imports': [
        'error',
        { name: 'node:child_process', importNames: ['exec', 'execSync'], message: 'Never spawn through a shell.' },
      ],
    },
  },
  { files: ['test/**/*.ts'], extends: [typescript.configs.recommended] },
  { files: ['test/stand-ins/*'], languageOptions: { globals: { config: 'readonly' } } },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/platform/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...[
          'MemberExpression[object.name="process"][property.name="platform"]',
          'ImportDeclaration[source.value="node:os"] ImportSpecifier[imported.name="platform"]',
          'Literal[value=/^\\u002fproc\\b/]',
          'TemplateElement[value.raw=/^\\u002fproc\\b/]',
        ].map((selector) => ({ selector, message: 'Ask the platform layer, in src/platform.' })),
      ],
    },
  },
);

/** Filled in by scripts/build.mjs. */
declare const VERSION: string;
declare const COMMIT: string;
declare const SELF_CONTAINED: boolean;
declare const WEB_ASSETS: Readonly<Record<'html' | 'css' | 'js' | 'icon', string>>;

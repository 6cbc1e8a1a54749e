export const assets = WEB_ASSETS;

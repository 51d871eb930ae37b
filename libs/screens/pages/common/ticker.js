// A worker that keeps time. A browser slows a hidden page's own timers to one a minute, which would
// hide a lost hub.

setInterval(() => postMessage(null), 250);

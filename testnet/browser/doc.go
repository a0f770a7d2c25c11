// Package browser tests the explorer in headless Chromium. The script "run" beside it installs that and runs them.
// With -screenshots DIR they also save a picture of each view.
package browser

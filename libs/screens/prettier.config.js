// The HTML is left alone, because white space between its elements can show on the page.
export default { printWidth: 100 };

for (const data of document.querySelectorAll(".figure > script")) {
  Plotly.newPlot(data.parentElement, JSON.parse(data.textContent));
}

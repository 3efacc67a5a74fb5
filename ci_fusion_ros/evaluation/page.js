// Draws the charts of _charts.py with plotly.js. Only the chosen span of time is handed to it,
// thinned to what a screen can show, so that a long recording stays quick and exports stay vector.
'use strict';

const { duration, charts } = JSON.parse(document.getElementById('charts').textContent);
const figures = [...document.querySelectorAll('figure')];
const MOST_POINTS = 1200, INK = '#52606d', GRID = '#e6eaee';
let span = [0, duration];

// plotly.js reads a few HTML tags in any text.
const plain = text => text.replace(/[&<>]/g, each => `&#${each.charCodeAt(0)};`);

function decoded([base, text]) {
  const bytes = Uint8Array.from(atob(text), each => each.charCodeAt(0));
  return Float64Array.from(new Float32Array(bytes.buffer), offset => base + offset);
}

// The points at which `isShown`, with the neighbours that their lines lead to.
function pointsOf(curve, isShown, most) {
  curve.decoded ??= { t: decoded(curve.t), y: decoded(curve.y), x: decoded(curve.x ?? curve.t) };
  const { t, x, y } = curve.decoded, points = { t: [], x: [], y: [] }, kept = [];
  const shown = t.map((time, i) => isShown(time, x[i], y[i]));
  // A curve of two points, such as a threshold, may cross the view with both outside it.
  t.forEach((_, i) => (shown[i - 1] || shown[i] || shown[i + 1] || t.length === 2) && kept.push(i));
  const size = curve.style === 'region' ? 1 : Math.ceil(2 * kept.length / most);
  const add = (i, value = y[i]) => {
    points.t.push(t[i]);
    points.x.push(Number.isNaN(value) ? null : x[i]);
    points.y.push(Number.isNaN(value) ? null : value);
  };
  for (let from = 0; from < kept.length;) {
    const group = kept.slice(from, from + size).filter((i, k) => i === kept[from] + k);
    if (size <= 2) {
      group.forEach(i => add(i));
    } else if (curve.style === 'line' || curve.style === 'dots') {
      const known = group.filter(i => !Number.isNaN(y[i]));
      const extreme = sign => known.reduce((a, b) => (sign * y[b] > sign * y[a] ? b : a), known[0]);
      const picks = [extreme(1), extreme(-1), group.find(i => Number.isNaN(y[i]))];
      group.filter(i => picks.includes(i)).forEach(i => add(i));
    } else {
      add(group[group.length >> 1], group.reduce((sum, i) => sum + y[i], 0) / group.length);
    }
    from += group.length;
    if (kept[from] > kept[from - 1] + 1) add(kept[from], NaN);
  }
  return points;
}

// Each unbroken part of a band becomes a closed outline.
function outlined({ x, y }) {
  const outline = { x: [], y: [] };
  for (let from = 0, to = 0; to <= y.length; to++) {
    if (to < y.length && y[to] !== null) continue;
    const xs = x.slice(from, to), ys = y.slice(from, to);
    outline.x.push(...xs, ...xs.reverse(), null);
    outline.y.push(...ys, ...ys.reverse().map(each => -each), null);
    from = to + 1;
  }
  return outline;
}

function traceOf(curve, chart, box, isHidden) {
  const isPlane = Boolean(chart.x_label), { style, colour } = curve;
  const isWhole = !chart.follows_time || (span[0] <= 0 && duration <= span[1]);
  const within = (value, [low, high]) => low <= value && value <= high;
  const isShown = (time, x, y) => (isWhole || style === 'marks' || within(time, span))
    && (!box || style === 'region' || (within(x, box.x) && within(y, box.y)));
  const points = pointsOf(curve, isShown, isPlane && style === 'line' ? 4 * MOST_POINTS : MOST_POINTS);
  // A point between two breaks has no line to show it.
  const isAlone = (value, i, all) => value !== null && (all[i - 1] ?? all[i + 1] ?? null) === null;
  const lone = style === 'band' ? [] : points.y.map(isAlone);
  const trace = {
    type: 'scatter', name: plain(curve.name), x: points.x, y: points.y, customdata: points.t,
    visible: isHidden ? 'legendonly' : true,
    mode: style === 'dots' ? 'markers' : lone.includes(true) ? 'lines+markers' : 'lines',
    line: { color: colour, width: 1.3, dash: style === 'dashed' ? 'dot' : 'solid' },
    marker: {
      color: colour, opacity: 0.75, line: { width: 0 },
      size: style !== 'dots' ? lone.map(each => 4 * each) : points.y.length < 100 ? 6 : 3,
    },
    hovertemplate: isPlane ? '%{x:.3f}, %{y:.3f} at %{customdata:.2f} s' : '%{y:.4~f}',
  };
  if (style === 'marks') {
    return { ...trace, mode: 'markers+text', text: trace.name, textposition: 'top center',
      showlegend: false, marker: { color: colour, size: 9, symbol: 'triangle-up' },
      hovertemplate: '%{x:.3f}, %{y:.3f}' };
  }
  if (style === 'band') {
    const line = { width: 0 };
    return { ...trace, ...outlined(points), line, fill: 'toself', fillcolor: `${colour}29`,
      hovertemplate: undefined, hoverinfo: 'skip' };
  }
  return style === 'region' ? { ...trace, fill: 'toself', fillcolor: `${colour}14` } : trace;
}

// A wide claim would flatten the errors, so it may run off the chart.
function rangeOf(chart, traces) {
  const isClaim = k => ['band', 'dashed'].includes(chart.curves[k].style);
  if (!traces.some((_, k) => isClaim(k))) return undefined;
  const largest = claims => traces
    .flatMap((trace, k) => (trace.visible === true && isClaim(k) === claims ? trace.y : []))
    .reduce((most, each) => Math.max(most, Math.abs(each)), 0);
  const error = largest(false), claim = largest(true);
  const reach = 1.1 * (Math.max(error, Math.min(claim, 3 * error)) || claim || 1);
  return [chart.curves.some(each => each.style === 'band') ? -reach : 0, reach];
}

// Likewise, the view is that of the track, whatever the size of its ellipses.
function boxOf(chart, traces) {
  const tracks = traces.filter((trace, k) => trace.visible === true && chart.curves[k].style !== 'region');
  const [x, y] = ['x', 'y'].map(axis => {
    const values = tracks.flatMap(trace => trace[axis]).filter(each => each !== null);
    return [Math.min, Math.max].map(pick => values.reduce((a, b) => pick(a, b), values[0]));
  });
  const margin = 0.1 * Math.max(x[1] - x[0], y[1] - y[0]);
  const widened = ([low, high]) => [low - margin, high + margin];
  return chart.follows_time && margin ? { x: widened(x), y: widened(y) } : null;
}

function layoutOf(chart, traces, box, dragmode) {
  const axis = text => ({
    title: { text: plain(text), standoff: 6 }, gridcolor: GRID, zerolinecolor: '#cbd2d9',
    automargin: true, exponentformat: 'none',
  });
  const layout = {
    font: { family: 'system-ui, sans-serif', size: 12, color: INK },
    margin: { l: 58, r: 34, t: 10, b: 40 }, showlegend: true,
    modebar: { orientation: 'v' }, dragmode,
    legend: { orientation: 'h', x: 0, y: 1, yanchor: 'bottom', itemsizing: 'constant' },
    xaxis: axis(chart.x_label || 'time (s)'), yaxis: axis(chart.y_label),
  };
  if (chart.x_label) {
    box ??= boxOf(chart, traces);
    Object.assign(layout.xaxis, { range: box?.x });
    Object.assign(layout.yaxis, { range: box?.y, scaleanchor: 'x' });
    return { ...layout, hovermode: 'closest' };
  }
  Object.assign(layout.xaxis, { range: [...span], hoverformat: '.2f' });
  Object.assign(layout.yaxis, { range: rangeOf(chart, traces), fixedrange: true });
  const shapes = chart.shaded.map(([x0, x1]) => ({
    type: 'rect', x0, x1, yref: 'paper', y0: 0, y1: 1, layer: 'below', fillcolor: '#52606d1c',
    line: { width: 0 },
  }));
  return { ...layout, shapes, hovermode: 'x unified', hoverlabel: { namelength: -1 } };
}

async function draw(figure) {
  const plot = figure.querySelector('.plot'), chart = charts[figure.dataset.chart];
  const isNew = !plot.data, isHidden = k => plot.data?.[k].visible === 'legendonly';
  if (figure.drawnSpan !== span) figure.box = null;
  const traces = chart.curves.map((curve, k) => traceOf(curve, chart, figure.box, isHidden(k)));
  const buttons = [['zoom2d', 'pan2d', 'zoomIn2d', 'zoomOut2d', 'autoScale2d']];
  figure.drawnSpan = span;
  await Plotly.react(plot, traces, layoutOf(chart, traces, figure.box, plot.layout?.dragmode), {
    responsive: true, displaylogo: false, showTips: false, modeBarButtons: buttons,
    doubleClick: 'autosize',
  });
  if (!isNew) return;
  plot.on('plotly_restyle', () => draw(figure));
  plot.on('plotly_relayout', change => {
    const isReset = change['xaxis.autorange'], { xaxis, yaxis } = plot.layout;
    if (!isReset && !Object.keys(change).some(key => key.includes('axis.range['))) return;
    if (chart.x_label) {
      figure.box = isReset ? null : { x: [...xaxis.range], y: [...yaxis.range] };
      draw(figure);
    } else {
      choose(isReset ? [0, duration] : xaxis.range);
    }
  });
}

const drawStale = among => Promise.all(among.filter(each => each.drawnSpan !== span).map(draw));
const drawVisible = () => drawStale(figures.filter(each => each.isNearScreen));
const unfolded = () => figures.filter(each => !each.closest('details:not([open])'));

function choose([start, end]) {
  span = [start, end];
  const button = document.getElementById('whole');
  button.hidden = start === 0 && end === duration;
  button.textContent = `${start.toFixed(2)} to ${end.toFixed(2)} s. Show all`;
  drawVisible();
}

async function printOnly(figure) {
  figure?.classList.add('printed');
  await drawStale(figure ? [figure] : unfolded());
  print();
}

const watcher = new IntersectionObserver(entries => {
  entries.forEach(each => { each.target.isNearScreen = each.isIntersecting; });
  drawVisible();
}, { rootMargin: '300px' });

for (const figure of figures) {
  watcher.observe(figure);
  const plot = figure.querySelector('.plot');
  const filename = charts[figure.dataset.chart].caption.replace(/[^\w]+/g, '_').replace(/_$/, '');
  figure.querySelector('.svg').onclick = () => Plotly.downloadImage(plot, {
    format: 'svg', filename, width: plot.clientWidth, height: plot.clientHeight,
  });
  figure.querySelector('.pdf').onclick = () => printOnly(figure);
}
document.getElementById('whole').onclick = () => choose([0, duration]);
document.getElementById('print').onclick = () => printOnly(null);
addEventListener('beforeprint', () => document.querySelector('.printed') ?? drawStale(unfolded()));
addEventListener('afterprint', () => figures.forEach(each => each.classList.remove('printed')));

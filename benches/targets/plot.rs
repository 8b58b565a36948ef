//! Draws the monitor's cost against the number of threads.

use plotters::prelude::*;

use crate::meter::target_directory;

pub fn draw(
    floor: f64,
    curves: &[(&str, [(usize, f64); 6]); 2],
) -> Result<(), Box<dyn std::error::Error>> {
    let path = target_directory().join("monitor-cost.svg");
    let area = SVGBackend::new(&path, (640, 360)).into_drawing_area();
    area.fill(&WHITE)?;
    let top = curves.iter().flat_map(|(_, curve)| curve).map(|point| point.1).fold(floor, f64::max);
    let mut chart = ChartBuilder::on(&area)
        .caption("Monitor thread, merge included", ("sans-serif", 20))
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d(1_u32..6, 0.0..1.1 * top)?;
    chart
        .configure_mesh()
        .max_light_lines(1)
        .label_style(("sans-serif", 15))
        .x_label_formatter(&|power| (1 << power).to_string())
        .y_label_formatter(&|cost| format!("{cost:.0}"))
        .x_desc("threads in the history")
        .y_desc("ns per operation")
        .draw()?;
    let floor = ("one fenced pair of stamps", curves[0].1.map(|(threads, _)| (threads, floor)));
    let colours = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(120, 120, 120)];
    for ((name, curve), colour) in curves.iter().chain([&floor]).zip(colours) {
        let (points, style) =
            (curve.map(|(threads, cost)| (threads.ilog2(), cost)), colour.stroke_width(2));
        let key = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style);
        chart.draw_series(LineSeries::new(points, style))?.label(*name).legend(key);
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(("sans-serif", 15))
        .background_style(WHITE)
        .draw()?;
    Ok(area.present()?)
}

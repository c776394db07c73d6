/* Matched filtering: see reference/search.py. */

#define TEMPLATES_AT_ONCE 4

/* `filters` is (groups, frequencies, 2, LANES): see Filters.packed. */
INLINE int is_packed(Argument filters, Size count, Size n) {
    return filters.columns == LANES && count > 0 && filters.rows == WHOLE_VECTORS(count) &&
           filters.size / filters.rows <= 2 * LANES * n && is_length(n, SHORTEST_ROW);
}

/* One group's filters on the data. Then work[place_of(t, n)] holds their outputs at the time t. */
static void transform_group(Argument filters, Size group, Argument data, Complexes *work) {
    const Size n = data.size, held = filters.size / filters.rows / (2 * LANES);
    const float *packed = filters.floats + group * held * 2 * LANES;
    for (Size k = 0; k < held; k++, packed += 2 * LANES)
        work[k] = times((Complexes){load(packed), load(packed + LANES)}, each(data.complexes[k]));
    memset(work + held, 0, (n - held) * sizeof *work);
    transform_lanes(work, n);
}

/* The same, but outputs[i × stride + f] holds filter f's at the LANES times from first + i × LANES. */
static void filter_group(Argument filters, Size group, Argument data, Size first, Size times_wanted,
                         Complexes *work, Complexes *outputs, Size stride) {
    const Size n = data.size;
    transform_group(filters, group, data, work);
    for (Size t = 0; t < times_wanted; t += LANES, outputs += stride) {
        for (int i = 0; i < LANES; i++) outputs[i] = work[place_of((first + t + i) & (n - 1), n)];
        transpose_complex(outputs);
    }
}

/* filter_outputs(filters, data, first, scale, owners, out, power): each filter's, at the times from
 * `first` on. Its square is added to the row of `power` that `owners` gives. */
KERNEL(filter_outputs) {
    ARGUMENTS("f4cirqC2F2", filters, data, first, scale, owners, out, power);
    const Size count = the.out.rows, wanted = the.out.columns;
    REQUIRE(is_packed(the.filters, count, the.data.size));
    REQUIRE(the.owners.size == count && the.power.columns == wanted);
    REQUIRE(are_below(the.owners, the.power.rows));
    BORROW(Complexes, work, first_scratch, the.data.size);
    BORROW(Complexes, outputs, second_scratch, WHOLE_VECTORS(wanted) * LANES);
    memset(the.power.floats, 0, the.power.size * sizeof(float));
    for (Size group = 0; group < the.filters.rows; group++) {
        filter_group(the.filters, group, the.data, the.first.whole, wanted, work, outputs, LANES);
        for (Size f = group * LANES; f < MIN(count, (group + 1) * LANES); f++)
            for (Size t = 0; t < wanted; t += LANES) {
                Complexes z = scaled(outputs[t + f % LANES], all(the.scale.real));
                store_some_complex(the.out.complexes + f * wanted + t, z, wanted - t);
                float *power = the.power.floats + the.owners.integers[f] * wanted + t;
                store_some(power, load_some(power, wanted - t) + squared(z), wanted - t);
            }
    }
    Py_RETURN_NONE;
}

/* loudest_outputs(filters, weights, turns, data, first, step, loudest): the largest weighted square of
 * each filter's output, at or between the times of each run of `step` from `first` on. */
KERNEL(loudest_outputs) {
    ARGUMENTS("f4f2cciiF2", filters, weights, turns, data, first, step, loudest);
    const Size n = the.data.size, step = the.step.whole, count = the.turns.size;
    REQUIRE(is_packed(the.filters, count, n) && step > 0 && step <= n);
    REQUIRE(the.weights.rows == 2 && the.weights.columns == count && the.loudest.columns == count);
    BORROW(Complexes, work, first_scratch, n);
    for (Size group = 0; group < the.filters.rows; group++) {
        const Size done = group * LANES;
        const Floats on_time = load_some(the.weights.floats + done, count - done);
        const Floats midway = load_some(the.weights.floats + count + done, count - done);
        Complex held[LANES] = {{0}};
        memcpy(held, the.turns.complexes + done, MIN(LANES, count - done) * sizeof *held);
        const Complexes turns = load_complex(held);
        transform_group(the.filters, group, the.data, work);
        Size t = the.first.whole & (n - 1);
        Complexes z = work[place_of(t, n)];
        for (Size run = 0; run < the.loudest.rows; run++) {
            Floats most = ZEROS, most_midway = ZEROS;
            for (Size i = 0; i < step; i++) {
                const Complexes next = work[place_of(t = (t + 1) & (n - 1), n)];
                most = larger(most, squared(z));
                most_midway = larger(most_midway, squared(plus_product(z, turns, next)));
                z = next;
            }
            const Floats loudest = larger(most * on_time, most_midway * midway);
            store_some(the.loudest.floats + run * count + done, loudest, count - done);
        }
    }
    Py_RETURN_NONE;
}

static float largest_of(const float *values, Size count) {
    Floats most = ZEROS;
    for (Size i = 0; i < count; i += LANES) most = larger(most, load_some(values + i, count - i));
    return largest(most);
}

static Size place_of_largest(const float *values, Size first, Size end) {
    const float most = largest_of(values + first, end - first);
    while (first + LANES < end && largest(load(values + first)) != most) first += LANES;
    while (first < end - 1 && values[first] != most) first++;
    return first;
}

/* bank_snr(filters, data, first, mixing, scales, snr, peaks): each template's SNR at the times from
 * `first` on, as a mixture of the filters' outputs; and its largest, but for the two end times. */
KERNEL(bank_snr) {
    ARGUMENTS("f4cic2fF2F", filters, data, first, mixing, scales, snr, peaks);
    const Size templates = the.mixing.rows, count = the.mixing.columns, wanted = the.snr.columns;
    REQUIRE(is_packed(the.filters, count, the.data.size) && wanted > 2);
    REQUIRE(the.snr.rows == templates && the.scales.size == templates);
    REQUIRE(the.peaks.size == templates);
    const Size stride = the.filters.rows * LANES;
    BORROW(Complexes, work, first_scratch, the.data.size);
    BORROW(Complexes, outputs, second_scratch, WHOLE_VECTORS(wanted) * stride);
    for (Size group = 0; group < the.filters.rows; group++) {
        Complexes *own = outputs + group * LANES;
        filter_group(the.filters, group, the.data, the.first.whole, wanted, work, own, stride);
    }
    for (Size t = 0; t < wanted; t += LANES) {
        const Complexes *z = outputs + t / LANES * stride;
        for (Size next = 0; next < templates; next += TEMPLATES_AT_ONCE) {
            Complexes sums[TEMPLATES_AT_ONCE] = {{{0}}};
            Size rows[TEMPLATES_AT_ONCE];
            for (int i = 0; i < TEMPLATES_AT_ONCE; i++) rows[i] = MIN(next + i, templates - 1);
            for (Size f = 0; f < count; f++)
                for (int i = 0; i < TEMPLATES_AT_ONCE; i++) {
                    Complex share = the.mixing.complexes[rows[i] * count + f];
                    sums[i] = plus_product(sums[i], z[f], each(share));
                }
#pragma GCC unroll 4
            for (int i = 0; i < TEMPLATES_AT_ONCE; i++) {
                Floats snr = roots(squared(scaled(sums[i], all(the.scales.floats[rows[i]]))));
                store_some(the.snr.floats + rows[i] * wanted + t, snr, wanted - t);
            }
        }
    }
    for (Size row = 0; row < templates; row++)
        the.peaks.floats[row] = largest_of(the.snr.floats + row * wanted + 1, wanted - 2);
    Py_RETURN_NONE;
}

/* The height and place of the Gaussian through three values, kept within columns 0 to last. */
static double vertex(const float *values, Size column, Size last, double *place) {
    double left = log(values[0] + 1e-9), middle = log(values[1] + 1e-9);
    double right = log(values[2] + 1e-9);
    double slope = (right - left) / 2, curvature = MIN(left + right - 2 * middle, -1e-30);
    *place = MIN(MAX(column - slope / curvature, 0), last);
    double offset = *place - column;
    return exp(middle + offset * (slope + curvature * offset / 2));
}

/* peaks_above(snr, floor, indices, peaks, step): a list of heights, templates and samples.
 * `peaks` holds the largest SNR of each of the bank's templates. */
KERNEL(peaks_above) {
    ARGUMENTS("f2rqfi", snr, floor, indices, peaks, step);
    REQUIRE(the.indices.size == the.snr.rows && the.snr.columns > 2);
    REQUIRE(are_below(the.indices, the.peaks.size));
    const Size last = the.snr.columns - 3;
    const float floor = the.floor.real;
    PyObject *found = PyList_New(0);
    for (Size row = 0; found && row < the.snr.rows; row++) {
        const Size index = the.indices.integers[row];
        const float *snr = the.snr.floats + row * the.snr.columns + 1;
        for (Size t = 0; found && the.peaks.floats[index] >= floor && t <= last; t++) {
            if (!(snr[t] >= floor) || (t && snr[t] < snr[t - 1])) continue;
            if (t < last && snr[t] < snr[t + 1]) continue;
            double place, height = vertex(snr + t - 1, t, last, &place);
            PyObject *peak = Py_BuildValue("dnl", height, index, lrint(place * the.step.whole));
            if (!peak || PyList_Append(found, peak)) Py_CLEAR(found);
            Py_XDECREF(peak);
        }
    }
    return found;
}

/* correlate(conjugate, power, overwhitened, inverse_psd, sample, terms): fills in the terms.
 * Returns σ², their sum, and the sizes of that sum one sample later and one earlier. */
KERNEL(correlate) {
    ARGUMENTS("cfcfiC", conjugate, power, overwhitened, inverse_psd, sample, terms);
    const Size n = the.terms.size;
    REQUIRE(n % LANES == 0 && the.conjugate.size == n && the.power.size == n);
    REQUIRE(the.overwhitened.size >= n && the.inverse_psd.size >= n);
    const Ramp to_sample = ramp_of(the.sample.whole), one_on = ramp_of(1);
    Floats variance = ZEROS;
    Complexes sum = {ZEROS, ZEROS}, by_cosine = sum, by_sine = sum;
    for (Size k = 0; k < n; k += LANES) {
        variance += load(the.power.floats + k) * load(the.inverse_psd.floats + k);
        Complexes terms = times(ramp_at(&to_sample, k), load_complex(the.conjugate.complexes + k));
        terms = times(terms, load_complex(the.overwhitened.complexes + k));
        store_complex(the.terms.complexes + k, terms);
        Complex further = turn(k);
        sum = plus(sum, terms);
        by_cosine = plus(by_cosine, scaled(terms, all(further.re)));
        by_sine = plus(by_sine, scaled(terms, all(further.im)));
    }
    Complex z = complex_total(sum);
    Complex later = complex_total(times(plus(by_cosine, times_i(by_sine)), one_on.lanes));
    Complex earlier =
        complex_total(times(minus(by_cosine, times_i(by_sine)), conjugate(one_on.lanes)));
    return Py_BuildValue("dD(dd)", total(variance), &(Py_complex){z.re, z.im},
                         hypot(later.re, later.im), hypot(earlier.re, earlier.im));
}

/* overlap_peak(a, b): the largest |Σ a b exp(2πi f t)|² over twice as many times as frequencies,
 * with its value at the time before and at the time after. */
KERNEL(overlap_peak) {
    ARGUMENTS("cc", a, b);
    const Size n = 2 * the.a.size;
    REQUIRE(is_length(n, SHORTEST_ROW) && the.b.size == the.a.size);
    BORROW_ROW(row, n);
    for (Size k = 0; k < n / 2; k += LANES)
        row.in[k / LANES] = times(load_complex(the.a.complexes + k), load_complex(the.b.complexes + k));
    memset(row.in + n / 2 / LANES, 0, n / 2 * sizeof(Complex));
    run(row);
    float *power = row.re;
    for (Size t = 0; t < n; t += LANES) store(power + t, squared(output(row, t)));
    const Size t = place_of_largest(power, 0, n);
    return Py_BuildValue("ddd", power[t], power[(t + n - 1) % n], power[(t + 1) % n]);
}

/* template_series(conjugate, inverse_asd, late, scale, out): the whitened template, `late` samples on. */
KERNEL(template_series) {
    ARGUMENTS("cfirC", conjugate, inverse_asd, late, scale, out);
    const Size n = the.out.size, held = MIN(the.conjugate.size, n);
    REQUIRE(is_length(n, SHORTEST_ROW) && held % LANES == 0 && the.inverse_asd.size >= held);
    BORROW_ROW(row, n);
    const Ramp delay = ramp_of(-the.late.whole);
    for (Size k = 0; k < held; k += LANES) {
        Complexes strain = conjugate(load_complex(the.conjugate.complexes + k));
        Floats weight = load(the.inverse_asd.floats + k) * (float)the.scale.real;
        row.in[k / LANES] = times(scaled(strain, weight), ramp_at(&delay, k));
    }
    memset(row.in + held / LANES, 0, (n - held) * sizeof(Complex));
    transform_row(row.in, n, NULL, NULL, the.out.complexes, 1);
    Py_RETURN_NONE;
}

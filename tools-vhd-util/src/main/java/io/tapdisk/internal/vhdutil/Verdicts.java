package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.internal.vhd.inspect.Finding;
import io.tapdisk.internal.vhd.inspect.Radix;
import io.tapdisk.internal.vhd.inspect.Summary;
import io.tapdisk.internal.vhd.inspect.Usage;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Prints what {@code check} finds. Images come from the leaf on. */
sealed interface Verdicts {
    default void unopened(Path image, DiskException cause) throws DiskException {}

    void checked(ImageFile file, List<Finding> findings) throws DiskException;

    void usage(List<Path> images, List<Usage> figures) throws DiskException;

    default void end(Optional<DiskException> failure) throws DiskException {}

    record AsText(Output out, boolean namesValidImages) implements Verdicts {
        @Override
        public void unopened(Path image, DiskException cause) throws DiskException {
            out.line(
                    cause.errno() == Errno.ENOENT
                            ? "cannot stat " + image + ": " + Errno.ENOENT
                            : "error opening " + image);
        }

        @Override
        public void checked(ImageFile file, List<Finding> findings) throws DiskException {
            for (Finding finding : findings) {
                out.line(finding.fault());
                out.line("  next step: " + finding.nextStep());
            }
            if (findings.size() == Check.MAX_FINDINGS) {
                out.line("stopped after " + Check.MAX_FINDINGS + " findings");
            }
            if (!findings.isEmpty()) {
                out.line(file.path() + " appears invalid; dumping metadata");
                out.lines(Summary.of(file, Radix.DECIMAL));
            } else if (namesValidImages) {
                out.line(file.path() + " is valid");
            }
            out.flush();
        }

        @Override
        public void usage(List<Path> images, List<Usage> figures) throws DiskException {
            int base = images.size() - 1;
            for (int depth = base; depth >= 0; depth--) {
                Usage usage = figures.get(depth);
                String own = images.get(depth).getFileName() + ": secs allocated: 0x"
                        + Long.toHexString(usage.allocated()) + share("written", usage.written(), usage.allocated());
                out.line(
                        depth == base
                                ? own
                                : own
                                        + share("not in parent", usage.notInParent(), usage.written())
                                        + share("not in ancestors", usage.notInAncestors(), usage.written()));
            }
        }

        /** Rounds as blktap does: in single precision, and a tie to the even digit. */
        private static String share(String label, long part, long whole) {
            float percent = whole == 0 ? 0 : (float) part / (float) whole * 100;
            return " secs " + label + ": 0x" + Long.toHexString(part) + " ("
                    + new BigDecimal(percent).setScale(2, RoundingMode.HALF_EVEN) + "%)";
        }
    }

    final class AsJson implements Verdicts {
        private final Output out;
        private final List<Json.Members> checked = new ArrayList<>();

        AsJson(Output out) {
            this.out = out;
        }

        @Override
        public void checked(ImageFile file, List<Finding> findings) {
            checked.add(new Json.Members()
                    .with("file", file.path().toString())
                    .with("valid", findings.isEmpty())
                    .with("findings", findings.stream().map(AsJson::members).toList()));
        }

        private static Json.Members members(Finding finding) {
            return new Json.Members()
                    .with("field", finding.field())
                    .with("offset", finding.offset())
                    .with("expected", finding.expected())
                    .with("found", finding.found())
                    .with("next_step", finding.nextStep());
        }

        @Override
        public void usage(List<Path> images, List<Usage> figures) {
            for (int depth = 0; depth < figures.size(); depth++) {
                Usage usage = figures.get(depth);
                Json.Members sectors =
                        new Json.Members().with("allocated", usage.allocated()).with("written", usage.written());
                if (depth < figures.size() - 1) {
                    sectors.with("not_in_parent", usage.notInParent()).with("not_in_ancestors", usage.notInAncestors());
                }
                checked.get(depth).with("sectors", sectors);
            }
        }

        @Override
        public void end(Optional<DiskException> failure) throws DiskException {
            Json.Members result =
                    new Json.Members().with("valid", failure.isEmpty()).with("images", checked);
            failure.ifPresent(cause -> result.with("errno", cause.errno()).with("error", cause.getMessage()));
            out.line(Json.write(result));
        }
    }
}

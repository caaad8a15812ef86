package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.img.format.Verdict;
import io.tapdisk.internal.img.work.Lineage;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Workplace;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "check",
        description =
                "Checks an image's structure. Exits with 0 if it is sound, 1 if the check fails, 2 for errors, 3 for leaks alone, and 63 for a format that has no check.",
        footer = "  tapdisk-img check -r leaks disk.qcow2")
final class CheckCommand extends Subcommand {
    private static final int CORRUPT = 2;
    private static final int LEAKY = 3;
    private static final int NOT_CHECKABLE = 63;

    @Option(
            names = {"-r", "--repair"},
            paramLabel = "leaks|all",
            description = "Repair leaks, or all that can be.")
    private @Nullable String repair;

    @Option(
            names = {"-U", "--force-share"},
            description = "Take no lock. An image that is being written may show errors that it does not have.")
    private boolean share;

    @CommandLine.Mixin
    private final OutputOption form = new OutputOption();

    @CommandLine.Mixin
    final Tuning tuning = new Tuning();

    @CommandLine.Parameters(paramLabel = "FILE", description = "The image.")
    private String name = "";

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        Verdict.Mending mending = mending();
        if (share) {
            workplace.shareWithWriters();
        }
        Operand image = workplace.identify(name, format());
        Optional<Verdict> outcome = image.format().isPresent() ? check(workplace, image, mending) : Optional.empty();
        if (outcome.isEmpty()) {
            complain("This image format does not support checks");
            return NOT_CHECKABLE;
        }
        Verdict verdict = outcome.get();
        verdict.problems().forEach(problem -> System.err.println(Output.printable(problem)));
        if (!quiet && form.isJson()) {
            PrettyJson.print(members(image, verdict), out);
        } else if (!quiet) {
            out.lines(lines(verdict));
        }
        if (verdict.corruptions() > 0) {
            return CORRUPT;
        }
        Lineage.of(image, workplace).requireWhole();
        return verdict.leaks() > 0 ? LEAKY : 0;
    }

    private Verdict.Mending mending() {
        if (repair != null && share) {
            throw badUsage("-r needs the image to itself, so it cannot go with -U");
        }
        return switch (repair) {
            case null -> Verdict.Mending.NOTHING;
            case "leaks" -> Verdict.Mending.LEAKS;
            case "all" -> Verdict.Mending.ALL;
            default -> throw badUsage("-r takes leaks or all");
        };
    }

    private Optional<Verdict> check(Workplace workplace, Operand image, Verdict.Mending mending) throws DiskException {
        Format format = image.format().orElseThrow();
        try (ImageFile file =
                        workplace.openFile(image, mending == Verdict.Mending.NOTHING ? Access.READ : Access.WRITE);
                Meter meter = new Meter("Checking", false, quiet)) {
            if (namesParent(format, file)) {
                workplace.requireMayHaveParent(image);
            }
            return format.check(file, workplace.reach(image), mending, meter);
        }
    }

    private static boolean namesParent(Format format, ImageFile file) {
        try {
            return format.describe(file).backingName().isPresent();
        } catch (DiskException leftToTheCheck) {
            return false;
        }
    }

    private static Map<String, Object> members(Operand image, Verdict verdict) {
        Map<String, Object> members = new LinkedHashMap<>();
        verdict.clusters().ifPresent(clusters -> {
            members.put("image-end-offset", clusters.endOffset());
            members.put("total-clusters", clusters.total());
            members.put("allocated-clusters", clusters.allocated());
            members.put("fragmented-clusters", clusters.fragmented());
            members.put("compressed-clusters", clusters.compressed());
        });
        members.put("corruptions", verdict.corruptions());
        members.put("leaks", verdict.leaks());
        members.put("corruptions-fixed", verdict.corruptionsFixed());
        members.put("leaks-fixed", verdict.leaksFixed());
        members.values().removeIf(count -> count.equals(0L));
        // These are failures to look, which end our check instead.
        members.put("check-errors", 0);
        members.put("filename", image.name().location());
        members.put("format", image.formatName());
        return members;
    }

    private static List<String> lines(Verdict verdict) {
        List<String> lines = new ArrayList<>();
        if (verdict.leaksFixed() + verdict.corruptionsFixed() > 0) {
            lines.add("Repaired " + verdict.leaksFixed() + " leaked clusters and " + verdict.corruptionsFixed()
                    + " corruptions.");
        }
        if (verdict.corruptions() > 0) {
            lines.add(verdict.corruptions() + " errors were found on the image.");
        }
        if (verdict.leaks() > 0) {
            lines.add(verdict.leaks() + " leaked clusters were found on the image.");
            lines.add("They only waste space; check -r leaks frees them.");
        }
        if (verdict.corruptions() + verdict.leaks() == 0) {
            lines.add("No errors were found on the image.");
        }
        verdict.clusters().ifPresent(clusters -> {
            if (clusters.allocated() > 0) {
                lines.add(String.format(
                        Locale.ROOT,
                        "%d/%d = %.2f%% allocated, %.2f%% fragmented, %.2f%% compressed clusters",
                        clusters.allocated(),
                        clusters.total(),
                        100.0 * clusters.allocated() / clusters.total(),
                        100.0 * clusters.fragmented() / clusters.allocated(),
                        100.0 * clusters.compressed() / clusters.allocated()));
            }
            lines.add("Image end offset: " + clusters.endOffset());
        });
        return lines;
    }
}

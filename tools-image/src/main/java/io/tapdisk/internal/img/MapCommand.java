package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.disk.Survey;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Reading;
import io.tapdisk.internal.img.work.Workplace;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Sizes;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "map",
        description = "Lists which layer holds which part of the disk, and on a terminal draws it.",
        footer = "  tapdisk-img map --output=json disk.qcow2")
final class MapCommand extends Subcommand {
    @Option(
            names = {"-s", "--start-offset"},
            paramLabel = "SIZE",
            description = "Where to start.")
    private String startText = "0";

    @Option(
            names = {"-l", "--max-length"},
            paramLabel = "SIZE",
            description = "How much to map.")
    private @Nullable String lengthText;

    @CommandLine.Mixin
    private final OutputOption form = new OutputOption();

    @CommandLine.Mixin
    private final Reading reading = new Reading();

    @CommandLine.Parameters(paramLabel = "FILE", description = "The image.")
    private String name = "";

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        reading.applyTo(workplace);
        Operand image = workplace.identify(name, format());
        try (OfflineDisk disk = workplace.read(image)) {
            long start = Sizes.parse("--start-offset", startText);
            long end = lengthText == null
                    ? disk.size()
                    : Math.min(disk.size(), start + Sizes.parse("--max-length", lengthText));
            Survey survey = new Survey(disk.disk(), start, end);
            if (form.isJson()) {
                printJson(survey, out);
            } else {
                List<String> layers = disk.layers().stream().map(image::show).toList();
                Chart chart = new Chart(layers, start, end);
                printTable(survey, layers, chart, out);
                if (start < end && ThisProcess.writesToTerminal()) {
                    out.lines(chart.lines());
                }
            }
        }
        return 0;
    }

    private static void printTable(Survey survey, List<String> layers, Chart chart, Output out) throws DiskException {
        out.line(column("Offset") + column("Length") + column("Mapped to") + "File");
        for (Optional<Survey.Extent> next = survey.next(); next.isPresent(); next = survey.next()) {
            Survey.Extent run = next.get();
            if (run.data()) {
                chart.add(run);
                String position =
                        run.position().isPresent() ? hex(run.position().getAsLong()) : "-";
                out.line(column(hex(run.offset()))
                        + column(hex(run.length()))
                        + column(position)
                        + layers.get(run.depth()));
            }
        }
    }

    private static String column(String text) {
        return text + " ".repeat(Math.max(1, 16 - text.length()));
    }

    private static String hex(long number) {
        return number == 0 ? "0" : "0x" + Long.toHexString(number);
    }

    /** A large disk has more runs than memory holds, so they are printed as they come. */
    private static void printJson(Survey survey, Output out) throws DiskException {
        String opening = "[";
        Optional<Survey.Extent> next = survey.next();
        if (next.isEmpty()) {
            out.line("[]");
        }
        while (next.isPresent()) {
            Survey.Extent run = next.get();
            next = survey.next();
            out.line(opening + "{ \"start\": " + run.offset() + ", \"length\": " + run.length() + ", \"depth\": "
                    + run.depth()
                    + ", \"present\": " + run.present() + ", \"zero\": " + !run.data() + ", \"data\": " + run.data()
                    + (run.position().isPresent()
                            ? ", \"offset\": " + run.position().getAsLong()
                            : "")
                    + (next.isPresent() ? "}," : "}]"));
            opening = "";
        }
    }
}

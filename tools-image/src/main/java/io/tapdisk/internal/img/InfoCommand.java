package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.work.Lineage;
import io.tapdisk.internal.img.work.Workplace;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "info",
        description = "Describes an image, and draws its chain. It takes no lock, so the image may be in use.",
        footer = "  tapdisk-img info --output=json --backing-chain disk.qcow2")
final class InfoCommand extends Subcommand {
    @Option(names = "--backing-chain", description = "Describe each ancestor too. A missing one is then a failure.")
    private boolean wholeChain;

    @Option(
            names = {"-U", "--force-share"},
            hidden = true)
    boolean share;

    @CommandLine.Mixin
    private final OutputOption form = new OutputOption();

    @CommandLine.Parameters(paramLabel = "FILE", description = "The image.")
    private String name = "";

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        workplace.shareWithWriters();
        Lineage lineage = Lineage.of(workplace.identify(name, format()), workplace, wholeChain);
        if (wholeChain) {
            lineage.requireWhole();
        }
        List<Portrait> chain = IntStream.range(0, lineage.links().size())
                .mapToObj(depth -> new Portrait(lineage, depth))
                .toList();
        if (form.isJson()) {
            PrettyJson.print(
                    wholeChain
                            ? chain.stream().map(Portrait::members).toList()
                            : chain.getFirst().members(),
                    out);
        } else {
            out.lines(chain.getFirst().lines());
            for (Portrait ancestor : chain.subList(1, wholeChain ? chain.size() : 1)) {
                out.line("");
                out.lines(ancestor.lines());
            }
            drawTree(chain, lineage.broken(), out);
        }
        lineage.broken().ifPresent(cause -> complain("warning: " + cause.getMessage()));
        return 0;
    }

    /** The base is the root, as in {@code vhd-util scan}. */
    private static void drawTree(List<Portrait> chain, Optional<DiskException> broken, Output out)
            throws DiskException {
        List<String> nodes =
                new ArrayList<>(chain.stream().map(Portrait::summary).toList());
        if (chain.getLast().facts().backingName().isPresent()) {
            String state = broken.filter(cause -> cause.errno() == Errno.ENOENT).isPresent() ? "missing" : "not opened";
            nodes.add(chain.getLast().facts().backingName().orElseThrow() + " (" + state + ")");
        }
        if (nodes.size() > 1) {
            out.lines(List.of("", "chain:", "    " + nodes.removeLast()));
            for (int level = 1; !nodes.isEmpty(); level++) {
                out.line("    ".repeat(level) + "└── " + nodes.removeLast());
            }
        }
    }
}

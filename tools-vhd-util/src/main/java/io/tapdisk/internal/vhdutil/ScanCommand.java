package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.inspect.FileRepository;
import io.tapdisk.internal.vhd.inspect.Forest;
import io.tapdisk.internal.vhd.inspect.Repository;
import io.tapdisk.internal.vhd.inspect.Scan;
import io.tapdisk.internal.vhd.inspect.VolumeGroup;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "scan",
        description = "Prints a line for each image, with its sizes and its parent. The images may be in use.",
        footer = "  vhd-util scan -p -m '/srv/*.vhd'")
final class ScanCommand implements Callable<Integer> {
    private static final String INDENT = "   ";

    private final List<Json.Members> objects = new ArrayList<>();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-m", paramLabel = "PATTERN", description = "Scan the files, or with -l the volumes, that match.")
    private @Nullable String pattern;

    @Option(names = "-l", paramLabel = "VG", description = "Scan volumes of this LVM group, without activating them.")
    private @Nullable String group;

    @Option(names = "-f", description = "Fast: show the parent's name as it is in the header, without looking for it.")
    private boolean fast;

    @Option(names = "-a", description = "Scan the ancestors too.")
    private boolean ancestors;

    @Option(names = "-c", description = "Go on after an image that cannot be read, and exit with 0.")
    private boolean goOn;

    @Option(names = "-p", description = "Print a tree.")
    private boolean tree;

    @Option(names = "-v", description = "Print paths instead of base names.")
    private boolean paths;

    @Option(names = "-M", description = "Print the marker and the key's hash too.")
    private boolean marks;

    @Option(names = "--json", description = "Print one JSON array.")
    private boolean json;

    @CommandLine.Parameters(paramLabel = "FILE", description = "An image, or with -l a pattern.")
    private List<String> arguments = new ArrayList<>();

    @Override
    public Integer call() throws DiskException {
        if (pattern == null && arguments.isEmpty()) {
            throw new DiskException(Errno.EINVAL, "name a FILE or a pattern with -m (see vhd-util scan --help)");
        }
        // A volume's parent is sought in its group alone, so that needs no confinement.
        Repository repository = group == null
                ? new FileRepository(reach.from(Path.of("")))
                : new VolumeGroup(group, LinuxStorage.blocking());
        int status = scan(repository);
        if (json) {
            print(Json.write(objects));
        }
        return status;
    }

    private int scan(Repository repository) {
        List<String> names = new ArrayList<>();
        if (pattern != null) {
            try {
                names.addAll(repository.matching(pattern));
            } catch (DiskException e) {
                show(Scan.Failure.toFind(pattern, e));
                return e.errno();
            }
        }
        arguments.forEach(argument -> names.addAll(repository.named(argument)));
        List<Scan.Entry> collected = new ArrayList<>();
        int status = new Scan(
                        repository,
                        options(),
                        tree ? collected::add : entry -> show(new Forest.Node(entry, 0, false)),
                        this::show)
                .run(group == null ? names : names.stream().distinct().toList());
        Forest.of(collected).forEach(this::show);
        return status;
    }

    private Set<Scan.Option> options() {
        Set<Scan.Option> options = EnumSet.allOf(Scan.Option.class);
        options.removeIf(option -> !switch (option) {
            case FAST -> fast && !tree;
            case ANCESTORS -> ancestors;
            case MARKS -> marks;
            case CONTINUE -> goOn;
        });
        return options;
    }

    private void show(Forest.Node node) {
        Scan.Entry entry = node.entry();
        String name = shortened(tree ? entry.identity() : entry.name());
        String parent = entry.parent().map(link -> shortened(link.shown())).orElse(null);
        if (!json) {
            print(INDENT.repeat(node.depth()) + "vhd=" + name + " capacity=" + entry.capacity() + " size="
                    + entry.size()
                    + " hidden=" + entry.hidden()
                    + (marks
                            ? " marker=" + entry.marks().marker() + " keyhash="
                                    + entry.marks().keyHash()
                            : "")
                    + " parent=" + (parent == null ? "none" : parent)
                    + (node.isOrphan() ? " (not found in scan)" : ""));
            return;
        }
        Json.Members object = new Json.Members()
                .with("vhd", name)
                .with("capacity", entry.capacity())
                .with("size", entry.size())
                .with("hidden", entry.hidden());
        if (marks) {
            String keyHash = entry.marks().keyHash();
            object.with("marker", entry.marks().marker()).with("keyhash", keyHash.isEmpty() ? null : keyHash);
        }
        object.with("parent", parent);
        if (tree) {
            object.with("level", node.depth()).with("orphan", node.isOrphan());
        }
        objects.add(object);
    }

    private void show(Scan.Failure failure) {
        DiskException cause = failure.cause();
        if (json) {
            objects.add(new Json.Members()
                    .with("vhd", failure.name())
                    .with("errno", cause.errno())
                    .with("error", cause.getMessage()));
        } else {
            print("vhd=" + failure.name() + " scan-error=-" + cause.errno() + " error-message='" + failure.stage()
                    + "'");
        }
        Cli.complain(spec, cause.getMessage());
    }

    private String shortened(String path) {
        return paths ? path : path.substring(path.lastIndexOf('/') + 1);
    }

    private void print(String line) {
        spec.commandLine().getOut().println(Output.printable(line));
    }
}

package io.tapdisk.internal.tdutil;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "snapshot",
        customSynopsis = "td-util snapshot vhd [-m] [-l DEPTH] [--confine DIR] CHILD PARENT",
        description = "Creates a child that starts with its parent's content, as vhd-util snapshot does.",
        footer = "  td-util snapshot vhd child.vhd base.vhd")
final class SnapshotCommand extends TypedCommand {
    @Option(names = "-m", description = "The parent is raw, not a VHD.")
    private boolean rawParent;

    @Option(
            names = "-l",
            paramLabel = "DEPTH",
            description = "Fail with status 28 if the chain would be deeper than this.")
    private int depthLimit;

    @Option(names = "--confine", paramLabel = "DIR", description = "Refuse parents outside this folder.")
    private @Nullable String folder;

    SnapshotCommand() {
        super("CHILD", "PARENT");
    }

    @Override
    int onVhd(List<String> operands) {
        List<String> args = new ArrayList<>(
                List.of("snapshot", "-n", operands.get(0), "-p", operands.get(1), "-l", Integer.toString(depthLimit)));
        if (rawParent) {
            args.add("-m");
        }
        if (folder != null) {
            args.addAll(List.of("--confine", folder));
        }
        return vhdUtil(args);
    }
}

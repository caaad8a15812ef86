package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.ConfineOption;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.cli.Statuses;
import io.tapdisk.internal.util.Log;
import java.util.concurrent.Callable;
import picocli.CommandLine;

/** A command that works on images. */
public abstract class ImageCommand implements Callable<Integer>, Statuses {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @CommandLine.Mixin
    private final ConfineOption confine = new ConfineOption();

    /** Returns the status. */
    protected abstract int run(Workplace workplace, Output out) throws DiskException;

    @Override
    public final Integer call() throws DiskException {
        Log.speakAs(spec.root().name());
        try (Workplace workplace = new Workplace(confine.confinement(), warning -> complain("warning: " + warning));
                Output out = new Output()) {
            return run(workplace, out);
        }
    }

    protected final void complain(String message) {
        Cli.complain(spec, message);
    }

    protected final CommandLine.ParameterException badUsage(String cause) {
        return new CommandLine.ParameterException(spec.commandLine(), cause);
    }
}
